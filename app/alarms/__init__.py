"""Alarms, as episodes of signalling frames."""
