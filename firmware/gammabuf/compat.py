"""What MicroPython has built in and CPython lacks, so that one set of files runs on both."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from array import array as array
    from binascii import crc32 as crc32
    from json import loads as loads
    from struct import unpack as unpack

    from gammabuf.cpython import const as const
    from gammabuf.cpython import micropython as micropython
    from gammabuf.cpython import ptr8 as ptr8
    from gammabuf.cpython import ptr16 as ptr16
    from gammabuf.cpython import ptr32 as ptr32
    from gammabuf.cpython import sleep_us as sleep_us
    from gammabuf.cpython import ticks_add as ticks_add
    from gammabuf.cpython import ticks_diff as ticks_diff
    from gammabuf.cpython import ticks_ms as ticks_ms
    from gammabuf.cpython import ticks_us as ticks_us
else:
    # The u-names skip a search of the filesystem, which takes milliseconds at each import.
    import micropython  # noqa: F401
    from uarray import array  # noqa: F401
    from ubinascii import crc32  # noqa: F401
    from ujson import loads  # noqa: F401
    from ustruct import unpack  # noqa: F401
    from utime import sleep_us, ticks_add, ticks_diff, ticks_ms, ticks_us  # noqa: F401

    # These are syntax to MicroPython's compiler: the names only have to be importable.
    const = ptr8 = ptr16 = ptr32 = None
