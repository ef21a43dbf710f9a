"""Errors whose message is written for the user, who sees no traceback."""


class StackwattError(Exception):
    """Something failed that the user did not cause. Exit code 1."""


class InputError(StackwattError):
    """A file, flag, setting or message is wrong. Exit code 2."""
