"""The words that a part holds: its channels, then any VCOM limits and gain.

A list of values is in that order. In one that is to be written, None leaves a word as it is.
"""

from gammabuf.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    Values = Sequence[Any]

# Places in the list, on a part that has limits. On another they are channels.
VCOM = const(8)
HIGH = const(9)
LOW = const(10)
GAIN = const(11)

_SETTING_POINTERS = (0x1E, 0x1F, 0x1C)
_BLANK_SETTINGS = [1023, 0, 1]


def names(part: "Any") -> "tuple[str, ...]":
    """`part` is a driver or its class."""
    channels: "tuple[str, ...]" = part.channels
    if not part.has_limits:
        return channels
    return channels + ("VCOM_HIGH", "VCOM_LOW") + (("VCOM_GAIN",) if part.gains else ())


def pointer(driver: "Any", index: int) -> int:
    place = index - len(driver.channels)
    return _SETTING_POINTERS[place] if place >= 0 else int(driver.pointer_of(index))


def is_gain(part: "Any", index: int) -> bool:
    return bool(part.gains) and index == GAIN


def unburned(part: "Any") -> "list[int]":
    """An OTP bank as it leaves the factory."""
    return ([512] * len(part.channels) + _BLANK_SETTINGS)[: len(names(part))]


def is_blank(part: "Any", values: "Values") -> bool:
    """Whether there is no gamma pair in these codes.

    Blank OTP, an erased EEPROM and a chip after reset give one code throughout, except in a word
    that was set alone, as VCOM often is.
    """
    outputs = [code for name, code in zip(part.channels, values) if name.startswith("OUT")]
    return len(outputs) - max([outputs.count(code) for code in outputs]) < 2


def largest(part: "Any", index: int) -> int:
    return 0xFF if is_gain(part, index) else 0x3FF


def of_curve(
    part: "Any", codes: "Values", limits: "Values | None" = None, gain: "int | str | None" = None
) -> "list[Any]":
    """A curve with its VCOM settings, as values."""
    if len(codes) != len(part.channels) or None in list(codes):
        raise ValueError("%s takes %d integers, 0 to 1023" % (part.part, len(part.channels)))
    values = list(codes)
    if part.has_limits:
        low, high = limits or (None, None)
        values += [high, low]
    elif limits:
        raise ValueError("the %s has no VCOM limits" % part.part)
    if gain is not None and gain not in part.gains:
        raise ValueError("the %s has no such VCOM gain" % part.part)
    if part.gains:
        values.append(None if gain is None else 1 << part.gains.index(gain))
    check(part, values)
    return values


def check(part: "Any", values: "Values") -> None:
    words = names(part)
    if len(values) != len(words):
        raise ValueError("a %s has %d words" % (part.part, len(words)))
    for index, value in enumerate(values):
        most = largest(part, index)
        if not (value is None or (isinstance(value, int) and 0 <= value <= most)):
            raise ValueError("%s must be an integer, 0 to %d" % (words[index], most))
    if part.has_limits and (values[HIGH] is None) != (values[LOW] is None):
        raise ValueError("VCOM limits come as a pair")
    if part.has_limits and values[HIGH] is not None and values[HIGH] < values[LOW]:
        raise ValueError("the chip ignores limits with high below low")


def for_copy(part: "Any", values: "Values") -> "list[int]":
    """What was read, fit to be written: limits that the chip ignores become no limits."""
    copy = list(values)
    if part.has_limits and copy[HIGH] < copy[LOW]:
        copy[HIGH], copy[LOW] = _BLANK_SETTINGS[:2]
    return copy


def merged(old: "Values", new: "Values") -> "list[int]":
    return [was if value is None else value for was, value in zip(old, new)]


def shown_vcom(values: "Values") -> int:
    """VCOM after its limits."""
    vcom: int = values[VCOM]
    return vcom if values[HIGH] < values[LOW] else min(max(vcom, values[LOW]), values[HIGH])
