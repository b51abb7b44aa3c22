"""History: the journal is recorded into PostgreSQL and read from there."""
