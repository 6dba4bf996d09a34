"""Finding out what the dongle has been plugged onto."""

from gammabuf._port import const, sleep_us, ticks_diff, ticks_us
from gammabuf.drivers.probe import WrongChipError, identify
from gammabuf.storage import _error
from gammabuf.storage.wiring import plain_bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gammabuf.board import Board
    from gammabuf.roles.dongle.job import Job

_QUIET_US = const(2_000)  # longer than the pause between a BUF12840's tries at its EEPROM
_POWER_UP_US = const(30_000)  # it is ready within 25 ms, and the other parts sooner
_SAMPLE_US = const(11)  # no multiple of a clock period


class NoChipError(OSError):
    """Nothing answers."""


def find(board: "Board", jobs: "list[Job]") -> "list[Job]":
    """The jobs whose chips are there. Only pointers are sent."""
    start = ticks_us()
    while True:
        late = ticks_diff(ticks_us(), start) > _POWER_UP_US
        board.mend_bus()
        try:
            if not is_quiet(board, _QUIET_US):
                raise _busy(board)
            found = _match(board, jobs)
            break
        except OSError:
            if late:
                raise
            sleep_us(1000)
    for job in found:
        job.target.neighbours = [other.target.driver for other in found if other is not job]
    return found


def is_quiet(board: "Board", duration_us: int) -> bool:
    """Whether both lines stay high for so long: no other master is talking."""
    start = ticks_us()
    while ticks_diff(ticks_us(), start) < duration_us:
        if not (board.sda.value() and board.scl.value()):
            return False
        sleep_us(_SAMPLE_US)
    return True


def _busy(board: "Board") -> OSError:
    for _ in range(200):
        if board.sda.value() or board.scl.value():
            return _error(
                OSError, "the bus is not free: another master uses it, or a line is stuck"
            )
        sleep_us(_SAMPLE_US)
    return _error(NoChipError, "both lines are low: the board is probably not powered")


def _match(board: "Board", jobs: "list[Job]") -> "list[Job]":
    i2c = plain_bus(board)
    found = []
    addresses = sorted({job.target.driver.address for job in jobs})
    problem = _error(NoChipError, "nothing answers at " + " or ".join(map(hex, addresses)))
    for address in addresses:
        try:
            i2c.readfrom_into(address, bytearray(1))
        except OSError:
            continue
        try:
            part = identify(i2c, address).part
        except WrongChipError as error:
            problem = error
            continue
        title = "%s at 0x%02x" % (part, address)
        found += [job for job in jobs if job.target.title == title]
        problem = _error(WrongChipError, "there is no curve for a " + title)
    if not found:
        raise problem
    return found
