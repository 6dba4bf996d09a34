"""Drivers for TI's programmable LCD gamma buffers. Each is imported when it is first named.

Editors and type checkers read __init__.pyi, which names them all.
"""

__version__ = "0.3.0"


def __getattr__(name: str) -> object:
    if name in ("BUF08800", "BUF12840", "BUF20800"):
        from gammabuf.drivers import latched as home
    elif name in ("BUF08630", "BUF08832", "BUF16821"):
        from gammabuf.drivers import otp as home
    elif name in ("WrongChipError", "general_call_reset"):
        from gammabuf.drivers import probe as home
    # MicroPython sends `from gammabuf import app` here too. These are one string, because `dir`
    # asks for every name that MicroPython has seen, and would import them all.
    elif name in "analog app dynamic storage vblank".split():  # noqa: SIM905
        try:
            return __import__("gammabuf." + name, None, None, ("__name__",))
        except ImportError as error:
            raise AttributeError(error.args[0])
    else:
        raise AttributeError(name)
    return getattr(home, name)


def identify(i2c: object, address: int = 0x74) -> object:
    from gammabuf.drivers.probe import name_of

    return __getattr__(name_of(i2c, address))
