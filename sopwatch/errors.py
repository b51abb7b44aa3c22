"""The errors that bad input raises."""


class InputError(ValueError):
    """A grid, file or setting cannot be used. The message names the cause."""


class TooLargeError(InputError):
    """The input, or the work that it asks for, is past a stated limit."""
