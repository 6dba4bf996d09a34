"""The checks of `gammactl selftest`. Each takes a Trial, and may return a remark.

They write through the drivers and `storage.ram` alone, which cannot make a word that burns.
"""


class FailedError(Exception):
    """The chip does not behave as gammabuf takes it to."""


class NotTriedError(Exception):
    """This bench cannot show it."""
