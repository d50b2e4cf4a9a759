"""Errors that users are meant to read."""


class InputError(ValueError):
    """Bad input. The message names the file, line or column, the cause and the fix."""
