"""The way of a frame: decode, step, commit."""
