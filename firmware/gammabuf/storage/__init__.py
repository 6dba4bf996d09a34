"""Memory that outlives the power: OTP, the BUF12840's EEPROM, and the dongle's log.

Imported only when it is used. Each error's arguments are an errno and a message.
"""

from gammabuf.compat import const

_EPERM = const(1)
_EIO = const(5)


class RefusedError(OSError):
    """A guard stopped the job before anything was stored."""


class NoBurnsLeftError(RefusedError):
    """A word that has to change has no burn left, or only its last."""


class VerifyError(OSError):
    """The chip or its EEPROM does not hold what was sent."""


def make_error(kind: "type[OSError]", message: str) -> OSError:
    return kind(_EPERM if issubclass(kind, RefusedError) else _EIO, message)


def reason_of(error: OSError) -> str:
    return str(error.args[1]) if len(error.args) > 1 else "the bus failed (errno %s)" % error.args
