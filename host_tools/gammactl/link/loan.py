"""A board's bus, lent to the PC, so that the firmware's own drivers and storage code run here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from errno import EBUSY, EIO
from typing import Any

from gammabuf import cpython
from gammabuf.bus import mending
from gammabuf.storage import RefusedError as GuardError
from gammabuf.storage import VerifyError, reason_of
from gammactl.errors import BoardError, MismatchError, RefusedError
from gammactl.link.core import CommandFailedError, Link

Step = list[Any]

_FIRST_COMMAND = 0x40  # Lower pointers only point.
_HALF_CLOCK_US = 200  # of the slowest master


@contextmanager
def borrow(link: Link, bare: list[int] | None = None) -> Iterator["LentBus"]:
    """The running firmware's bus, or else the one that `BareHost(*bare)` opens.

    The loan lapses when nothing is sent for two seconds, so ask the user nothing meanwhile.
    A fault of the bus or a chip leaves as one of gammactl's errors.
    """
    with link.needing_firmware():
        bus = LentBus(link, link.perform("lend", bare=bare))
    cpython.waiting = bus.wait
    try:
        yield bus
    except OSError as error:
        kinds = {GuardError: RefusedError, VerifyError: MismatchError}
        raise kinds.get(type(error), CommandFailedError)(reason_of(error)) from error
    finally:
        cpython.waiting = None
        if link.is_in_step:
            with suppress(BoardError, OSError):
                bus.free_sda()
            link.perform("end_loan")


class LentBus:
    """Takes the place of `machine.I2C`. Waits are kept back, and go with the next step."""

    def __init__(self, link: Link, gpios: dict[str, int]) -> None:
        self.gpios = gpios
        self._link = link
        self._queue: list[Step] = []
        self._defers = False
        self._pointed: Step = []  # the last transfer, if it only pointed

    def writeto(self, address: int, data: Any) -> int:
        step = ["write", address, bytes(data)]
        count: int = len(data) if self._defer(step) else self._transfer(step)
        self._pointed = step if count == len(data) == 1 and data[0] < _FIRST_COMMAND else []
        return count

    def readfrom_into(self, address: int, data: Any) -> None:
        # Once more, together with the read: another master may have moved it since.
        if self._pointed and self._pointed not in self._queue[-1:]:
            self._queue.append(self._pointed)
        self._pointed = []
        data[:] = bytes(self._transfer(["read", address, bytes(data)]))

    def readfrom_mem_into(self, address: int, at: int, data: Any, addrsize: int) -> None:
        data[:] = bytes(self._transfer(["read", address, bytes(data), at, addrsize]))

    def scan(self) -> list[int]:
        return list(self._transfer(["scan"]))

    def wait(self, us: int) -> None:
        if self._queue and self._queue[-1][0] == "wait":
            us += self._queue.pop()[1]
        self._queue.append(["wait", us])

    def do(self, *step: Any) -> Any:
        """One of the steps of `on_board.Loan` or its host. Inside `in_one_go`, it is kept back."""
        return None if self._defer(list(step)) else self.play(list(step))[-1]

    def play(self, *steps: Step) -> list[Any]:
        """Those that were kept back, and then these, with nothing between. Gives these results."""
        queued, self._queue = self._queue, []
        results = self._send([*queued, *steps])
        if len(results) < len(queued) + len(steps):
            raise OSError(EIO, "a byte was not acknowledged: check the wiring")
        return results[len(queued) :]

    def level(self, name: str) -> int:
        """Of a pin, now: whatever was kept back stays so."""
        return int(self._send([["value", name]])[0])

    @contextmanager
    def in_one_go(self) -> Iterator[None]:
        """Writes and waits go with the next read, and so are timed by the board's clock."""
        self._defers = True
        try:
            yield
        finally:
            self._defers = False

    @contextmanager
    def undone_if_cut_off(self, put_back: Callable[[], object]) -> Iterator[None]:
        """The board does what `put_back` would, which only writes, if this block is cut off."""
        self.play()
        with self.in_one_go():
            put_back()
        undo, self._queue = self._queue, []
        self.do("remember", undo)
        try:
            yield
        except OSError:  # Whoever raises that has tried already, and knows more of the chip.
            self.do("remember", [])
            raise
        self.do("remember", [])

    def free_sda(self) -> bool:
        """Clock a chip that holds it, as the firmware does. Says whether one did."""
        sda, scl, is_quiet = self.play(
            ["value", "sda"], ["value", "scl"], ["falls_quiet", _HALF_CLOCK_US, 0]
        )
        if sda or not (scl and is_quiet):
            return False
        defers, self._defers = self._defers, False
        mending.clear(LentPin(self, "sda"), LentPin(self, "scl"))
        self.do("reopen")
        self._defers = defers
        return True

    def _defer(self, step: Step) -> bool:
        if self._defers:
            self._queue.append(step)
        return self._defers

    def _transfer(self, step: Step) -> Any:
        # With others before it, some may have gone already.
        may_repeat = all(each[0] == "wait" for each in self._queue)
        try:
            return self.play(step)[0]
        except OSError as error:
            if error.args != (EBUSY,):  # A bare board has found the bus busy, and sent nothing.
                raise
        if self.free_sda() and may_repeat:
            with suppress(OSError):
                return self.play(step)[0]
        if self.play(["falls_quiet", _HALF_CLOCK_US, 0])[0]:
            raise OSError(EIO, "SDA or SCL is held low")
        raise OSError(EBUSY, "another master keeps the bus busy")

    def _send(self, steps: list[Step]) -> list[Any]:
        if not self._link.is_in_step:
            raise BoardError(f"the link to {self._link.name} was cut off.")
        results = self._link.perform("play", steps=steps) if steps else []
        if results is None:
            raise BoardError(f"{self._link.name} took its bus back, since the PC was too slow.")
        if results and isinstance(results[-1], dict):
            number, *text = results[-1]["error"]
            error = OSError(number, *text)
            error.errno = number
            raise error
        return list(results)


class LentPin:
    """Takes the place of `machine.Pin`."""

    OPEN_DRAIN, PULL_UP = "OPEN_DRAIN", "PULL_UP"

    def __init__(self, bus: LentBus, name: str) -> None:
        self._bus = bus
        self._name = name

    def value(self, level: int | None = None) -> Any:
        if level is None:
            return self._bus.level(self._name)
        return self._bus.do("value", self._name, level)

    def init(self, mode: str, pull: str, value: int) -> None:
        self._bus.do("init", self._name, mode, pull, value)
