"""Failures that a user can act on. Each kind has its own exit code."""


class GammactlError(Exception):
    """The message names the cause and what to do; it is shown without a traceback."""

    exit_code = 2


class MismatchError(GammactlError):
    """A chip or file does not hold what it should."""

    exit_code = 1


class InputError(GammactlError):
    """Bad usage, or a bad file."""

    exit_code = 2


class BoardError(GammactlError):
    """The board, the link to it or its bus has failed."""

    exit_code = 3


class RefusedError(GammactlError):
    """A guard refused the action, or the user declined it."""

    exit_code = 4
