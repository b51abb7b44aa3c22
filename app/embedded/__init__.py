"""PostgreSQL and Valkey, run out of their wheels when no outside store is set."""
