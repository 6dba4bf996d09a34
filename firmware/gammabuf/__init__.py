"""Drivers for TI's programmable LCD gamma buffers. Each name is imported on first use."""

from gammabuf._port import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from gammabuf.drivers.banked import BUF12840 as BUF12840
    from gammabuf.drivers.latched import BUF08800 as BUF08800
    from gammabuf.drivers.latched import BUF20800 as BUF20800
    from gammabuf.drivers.otp import BUF08630 as BUF08630
    from gammabuf.drivers.otp import BUF08832 as BUF08832
    from gammabuf.drivers.probe import WrongChipError as WrongChipError
    from gammabuf.drivers.probe import general_call_reset as general_call_reset
    from gammabuf.drivers.probe import identify as identify

__version__ = "0.1.0"

_HOMES = {
    "BUF08630": "otp",
    "BUF08800": "latched",
    "BUF08832": "otp",
    "BUF12840": "banked",
    "BUF20800": "latched",
    "WrongChipError": "probe",
    "general_call_reset": "probe",
    "identify": "probe",
}


def __getattr__(name: str) -> "Any":
    if name in _HOMES:
        return getattr(__import__("gammabuf.drivers." + _HOMES[name], None, None, (name,)), name)
    # MicroPython sends `from gammabuf import submodule` here too, and does not try again.
    try:
        return __import__("gammabuf." + name, None, None, ("__name__",))
    except ImportError:
        raise AttributeError(name)
