"""The error that bad input raises."""


class InputError(ValueError):
    """Bad input from the user. The message names where it is, what is wrong and what to do."""
