"""The processes of a running service: started, kept alive and stopped in order."""
