"""Requests for a limit, and their results."""
