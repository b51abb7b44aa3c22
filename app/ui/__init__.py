"""The web page: its files, and the data that only it needs."""
