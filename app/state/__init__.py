"""What Redis holds: the state of each monitor, and the journal of changes to it."""
