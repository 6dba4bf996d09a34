"""A `utime` whose clock moves only when told to, from shortly before both counters wrap."""

import sys

_PERIOD = 1 << 30
_us = 0


def install():
    sys.modules["utime"] = sys.modules[__name__]


def sleep_us(microseconds):
    global _us
    _us += microseconds


def ticks_us():
    return (_us - 3_000_000) % _PERIOD


def ticks_ms():
    return (_us // 1000 - 4000) % _PERIOD


def ticks_add(ticks, delta):
    return (ticks + delta) % _PERIOD


def ticks_diff(later, earlier):
    return (later - earlier + _PERIOD // 2) % _PERIOD - _PERIOD // 2
