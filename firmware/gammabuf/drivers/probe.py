"""Finding out what is on the bus, and the one command that goes to all of it."""

from gammabuf._port import const, sleep_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gammabuf._types import Bus
    from gammabuf.drivers.base import GammaBuffer

_EIO = const(5)
_ENODEV = const(19)
_DIE_ID = const(0x3D)
_SLOWEST_RESET_US = const(25_000)  # a BUF12840 reading its EEPROM

_UNRELIABLE = "the chip at 0x%02x answers unreliably: check the wiring"
_RELATIVES = {0x5927: "a BUF16821", 0x5925: "a BUF22821"}


class WrongChipError(OSError):
    """Something answers, but it is not a supported part, or not the expected one."""


def identify(i2c: "Bus", address: int = 0x74) -> "type[GammaBuffer]":
    """The driver class for the chip at `address`. Only pointers are sent, so nothing changes.

    A part without a die ID is matched by the pointers it refuses, which is not proof.
    """
    from gammabuf.parts import PARTS

    _point(i2c, address, 0)
    without_id = [part for part in PARTS.values() if part.die_id is None]
    for part in sorted(without_id, key=lambda part: part._refuses):
        if _refuses(i2c, address, part._refuses):
            return part
    _point(i2c, address, _DIE_ID)
    die_id = _read_word(i2c, address)
    for part in PARTS.values():
        if part.die_id == die_id:
            return part
    found = _RELATIVES.get(die_id, "ID 0x%04x" % die_id)
    raise WrongChipError(
        _ENODEV, "the chip at 0x%02x is not a supported part (%s)" % (address, found)
    )


def require(driver: "GammaBuffer") -> None:
    """Raise WrongChipError unless the chip is the part that `driver` is for."""
    i2c, address = driver.i2c, driver.address
    # `identify` imports every driver, which a companion that is healing has no time for.
    _point(i2c, address, 0)
    if driver.die_id:
        if _acknowledged(i2c, address, _DIE_ID) and _read_word(i2c, address) == driver.die_id:
            return
    elif _acknowledged(i2c, address, driver._refuses - 1) and _refuses(
        i2c, address, driver._refuses
    ):
        return
    found = identify(i2c, address)
    if found.part == driver.part:
        raise OSError(_EIO, _UNRELIABLE % address)
    raise WrongChipError(
        _ENODEV, "the chip at 0x%02x is a %s, not a %s" % (address, found.part, driver.part)
    )


def general_call_reset(i2c: "Bus") -> None:
    """Reset EVERY chip on the bus that honours a general call, and wait until they are ready."""
    try:
        if i2c.writeto(0, b"\x06") != 1:
            raise OSError(_EIO, "the general call was refused")
    finally:
        sleep_us(_SLOWEST_RESET_US)


def _refuses(i2c: "Bus", address: int, pointer: int) -> bool:
    if _acknowledged(i2c, address, pointer):
        return False
    # A glitch looks the same as a refusal: the chip must still be there, and refuse again.
    _point(i2c, address, 0)
    if _acknowledged(i2c, address, pointer):
        raise OSError(_EIO, _UNRELIABLE % address)
    _point(i2c, address, 0)
    return True


def _read_word(i2c: "Bus", address: int) -> int:
    reply = bytearray(2)
    i2c.readfrom_into(address, reply)
    return reply[0] << 8 | reply[1]


def _point(i2c: "Bus", address: int, pointer: int) -> None:
    errno = _EIO
    try:
        if i2c.writeto(address, bytes((pointer,))) == 1:
            return
    except OSError as error:
        errno = error.args[0]
    raise OSError(errno, "no gamma buffer answers at 0x%02x: check its wiring and supply" % address)


def _acknowledged(i2c: "Bus", address: int, pointer: int) -> bool:
    try:
        return i2c.writeto(address, bytes((pointer,))) == 1
    except OSError as error:
        # esp32 reports a refused data byte as it does a refused address.
        if error.args[0] == _ENODEV:
            return False
        raise
