"""Monitors: their settings in PostgreSQL, and the copy in Redis that frames are judged by."""
