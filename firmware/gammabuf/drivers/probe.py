"""Finding out what is on the bus, and the one command that goes to all of it."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gammabuf._types import I2C
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from gammabuf.cpython import const, sleep_us
else:
    from utime import sleep_us

_EIO = const(5)
_ENODEV = const(19)
_DIE_ID = const(0x3D)
_SLOWEST_RESET_US = const(25_000)  # a BUF12840 reading its EEPROM
_NO_REPLY = const(0xFFFF)  # what the pull-ups give

# How each chip is known. Without a die ID, by marks: pointers that it takes, and pointers that it
# refuses, as no other does. Each is below 0x40, since those above are resets and acquires.
DIE_IDS = {"BUF08630": 0x21B6, "BUF08832": 0x2280, "BUF16821": 0x5927, "BUF22821": 0x5925}
MARKS = {
    "BUF08800": (b"\x07", b"\x08\x3d"),
    "BUF08821": (b"\x12\x3d", b"\x08"),
    "BUF12800": (b"\x0b", b"\x0c\x1c"),
    "BUF12840": (b"\x1c", b"\x0c"),
    "BUF16820": (b"\x0d\x14", b"\x0e"),
    "BUF20800": (b"\x13", b"\x14"),
    "BUF20820": (b"\x0f\x14", b"\x15"),
}
# These live at the same addresses. They are only named, and never written.
RELATIVES = ("BUF08821", "BUF12800", "BUF16820", "BUF20820", "BUF22821")


class WrongChipError(OSError):
    """Something answers, but it is not a supported part, or not the expected one."""


class WiringError(OSError):
    """Something answers, but too badly to say what it is."""


def name_of(i2c: "I2C", address: int) -> str:
    """The supported part at `address`. Only pointers are sent, so nothing changes."""
    _read_word(i2c, address, 0)
    name = _match(i2c, address)
    if name in RELATIVES:
        name = "a " + name
    elif name in MARKS or name in DIE_IDS:
        return name
    raise WrongChipError(
        _ENODEV, "the chip at 0x%02x is not a supported part (%s)" % (address, name)
    )


def _match(i2c: "I2C", address: int) -> str:
    """The chip's name, or else what is known of it."""
    answers: "dict[int, bool]" = {}
    for part in sorted(MARKS):
        if _has_marks(i2c, address, MARKS[part], answers):
            return part
    if refuses(i2c, address, _DIE_ID):
        return "its registers are those of no known one"
    die_id = _read_word(i2c, address, _DIE_ID)
    if die_id == _NO_REPLY:
        raise _badly_wired(address, "reads as all ones, as no gamma buffer does")
    for part in DIE_IDS:
        if DIE_IDS[part] == die_id:
            return part
    return "ID 0x%04x" % die_id


def require(i2c: "I2C", address: int, part: str) -> None:
    """Raise WrongChipError unless the chip is that part."""
    # Its own marks first: a role that is healing has no time for the whole table.
    if part in MARKS:
        _read_word(i2c, address, 0)
        if _has_marks(i2c, address, MARKS[part], {}):
            return
    else:
        _point(i2c, address, 0)
        has_id = _acknowledged(i2c, address, _DIE_ID)
        if has_id and _read_word(i2c, address, _DIE_ID) == DIE_IDS[part]:
            return
    found = name_of(i2c, address)
    if found == part:
        raise _badly_wired(address, "answers unreliably")
    raise WrongChipError(_ENODEV, "the chip at 0x%02x is a %s, not a %s" % (address, found, part))


def general_call_reset(i2c: "I2C") -> None:
    """Reset EVERY chip on the bus that honours a general call, and wait until they are ready."""
    try:
        if i2c.writeto(0, b"\x06") != 1:
            raise OSError(_EIO, "the general call was refused")
    finally:
        sleep_us(_SLOWEST_RESET_US)


def refuses(i2c: "I2C", address: int, pointer: int) -> bool:
    if _acknowledged(i2c, address, pointer):
        return False
    # A glitch looks the same as a refusal: the chip must still be there, and refuse again.
    _point(i2c, address, 0)
    if _acknowledged(i2c, address, pointer):
        raise _badly_wired(address, "answers unreliably")
    _point(i2c, address, 0)
    return True


def _has_marks(
    i2c: "I2C", address: int, marks: "tuple[bytes, bytes]", answers: "dict[int, bool]"
) -> bool:
    """`answers` keeps whether each pointer was refused, so that none is asked for again."""
    for pointer in marks[1] + marks[0]:
        if pointer not in answers:
            answers[pointer] = refuses(i2c, address, pointer)
        if answers[pointer] != (pointer in list(marks[1])):
            return False
    return True


def _badly_wired(address: int, symptom: str, errno: int = _EIO) -> OSError:
    text = "the chip at 0x%02x %s: check the wiring, the pull-ups and the ground lead"
    return WiringError(errno, text % (address, symptom))


def _read_word(i2c: "I2C", address: int, pointer: int) -> int:
    _point(i2c, address, pointer)
    reply = bytearray(2)
    try:
        i2c.readfrom_into(address, reply)
    except OSError as error:
        if error.args[0] in (_EIO, _ENODEV):  # After a time-out, nothing may be sent.
            _point(i2c, address, 0)  # It may simply have gone.
        raise _badly_wired(address, "acknowledges, but cannot be read", error.args[0])
    return reply[0] << 8 | reply[1]


def _point(i2c: "I2C", address: int, pointer: int) -> None:
    errno = _EIO
    try:
        if i2c.writeto(address, bytes((pointer,))) == 1:
            return
    except OSError as error:
        errno = error.args[0]
    raise OSError(errno, "no gamma buffer answers at 0x%02x: check its wiring and supply" % address)


def _acknowledged(i2c: "I2C", address: int, pointer: int) -> bool:
    try:
        return i2c.writeto(address, bytes((pointer,))) == 1
    except OSError as error:
        # esp32 reports a refused data byte as it does a refused address.
        if error.args[0] == _ENODEV:
            return False
        if error.args[1:]:
            raise
        raise _badly_wired(address, "answers unreliably", error.args[0])
