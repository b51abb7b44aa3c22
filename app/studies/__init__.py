"""Run-length simulations as background jobs."""
