"""The sopwatch service. Not a public interface: use the HTTP routes or the command line."""
