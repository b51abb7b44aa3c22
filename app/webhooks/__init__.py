"""Subscriptions, and the messages owed to them."""
