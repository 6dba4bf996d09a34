"""The one object that says who may use a bus, and when. docs/sharing.md states what it promises."""

from gammabuf.compat import array, const, micropython

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from machine import Pin

    from gammabuf._types import BusUser

# What `claim` finds.
FREE = const(0)
TAKEN = const(1)  # somebody else has the turn
OPEN = const(2)  # the program is inside a transfer, or has left one open with stop=False
CHANGED = const(3)  # the controller has been set up anew
LOW = const(4)  # a line is low

# Who claims. Each Updater has a number of its own, from UPDATER up.
LATCH = const(1)
HANDLER = const(2)  # one of the program's hard handlers
JOB = const(3)
UPDATER = const(4)

# The fields of `turn`. Each side sets its own flag before it reads the other's, so two cores
# never both win.
HOLDER = const(0)
GUEST = const(1)  # the program, through SharedI2C: a flag for each core
WANTED = const(3)  # the firmware is waiting, so the second core holds back

LISTEN_US = const(15)  # outlasts a high phase of SCL at 50 kHz
_NO_PULSE = const(-2)

in_use: "list[Bus]" = []  # by an Updater


class Bus:
    """Whoever transmits does so between `take` and `give`; `who` is a number of their own.

    This class serves any `machine.I2C`, and each port's own adds what its controller can tell.
    """

    sda: "Pin | None" = None  # Of a bus whose pins are not known, nothing can be told.
    scl: "Any" = None
    notice: "str | None" = None
    is_closed = False
    _mending: "Any" = None

    def __init__(
        self, i2c: "Any", speed: int, gpios: "tuple[int, ...]" = (), number: "int | None" = None
    ) -> None:
        """`gpios` are SDA and SCL. `number` is the controller's, unless it is SoftI2C."""
        self.i2c = self.plain = i2c  # for the drivers; as a `machine.I2C`
        self.speed = self.own_speed = speed  # of `plain`
        self.gpios = gpios
        self.number = number
        self.turn = array("I", (0, 0, 0, 0))
        self.users: "dict[int, BusUser]" = {}
        self.listens = self.is_isolated = False
        self.autoread: "Any" = None
        # What `take` is for a hard handler, which has no time to mend: FREE, or what is in the way.
        self.cut_in = self.claim
        self.blocked_ms = -1  # since when
        if gpios:
            from umachine import Pin, time_pulse_us

            self.sda, self.scl = Pin(gpios[0]), Pin(gpios[1])
            self._time_pulse = time_pulse_us

    def join(self, user: "BusUser") -> int:
        """Gives the number by which that user takes the bus."""
        if not self.users:
            in_use.append(self)
        who = max([UPDATER - 1] + list(self.users)) + 1
        self.users[who] = user
        return who

    def leave(self, who: int) -> None:
        del self.users[who]
        if not self.users:
            in_use.remove(self)

    def expect_master(self) -> None:
        """Listen before every turn."""
        self.listens = True
        self.cut_in = self._claim_if_quiet

    def take(self, who: int) -> bool:
        """False for now; OSError once the bus has been unusable for long. `give` it in any case."""
        verdict = self.cut_in(who)
        if verdict:
            verdict = self.mending().mend(self, who, verdict)
        self.turn[WANTED] = verdict == TAKEN
        if verdict:
            return False
        self.blocked_ms = -1
        return who < UPDATER or not self.autoread or bool(self.autoread.is_over(who))

    def mending(self) -> "Any":
        """That module. A bus that is never disturbed does not load it."""
        if not self._mending:  # An import allocates even when the module is there.
            from gammabuf.bus import mending

            self._mending = mending
        return self._mending

    # Hard handlers run these five, and Ctrl-C would strike in bytecode.

    @micropython.native
    def _claim_if_quiet(self, who: int) -> int:
        verdict = self.claim(who)
        return LOW if not verdict and self.hears_clock(LISTEN_US) else verdict

    @micropython.native
    def claim(self, who: int) -> int:
        """Never waits. Unless the answer is TAKEN, `who` has the turn until `give`."""
        turn = self.turn
        if turn[HOLDER] and turn[HOLDER] != who:
            return TAKEN
        turn[HOLDER] = who
        if turn[GUEST] or turn[GUEST + 1]:
            turn[HOLDER] = 0
            return TAKEN
        return LOW if self.sda and not (self.sda.value() and self.scl.value()) else FREE

    @micropython.native
    def give(self, who: int) -> None:
        """Does nothing unless `who` has the turn."""
        if self.turn[HOLDER] == who:
            self.turn[HOLDER] = 0

    @micropython.native
    def isolate(self) -> None:
        """After a failure, before any handler runs: so that none can clock a chip that hangs."""
        sda, scl = self.sda, self.scl
        if sda and self.turn[HOLDER] and not self.is_sending() and scl.value() > sda.value():
            scl.init(scl.OPEN_DRAIN, scl.PULL_UP, value=1)
            self.is_isolated = True

    @micropython.native
    def hears_clock(self, duration_us: int) -> bool:
        """Whether SCL is low at any moment in so long. No scheduled handler runs meanwhile."""
        return bool(self.scl) and self._time_pulse(self.scl, 0, duration_us) != _NO_PULSE

    # Where the ports differ

    def core(self) -> int:
        """The one that is running this. Threads that share the interpreter's lock count as 0."""
        return 0

    def chip_speed(self) -> int:
        return self.speed

    def is_sending(self) -> bool:
        """Whether a transfer of the firmware's own is going on in the background."""
        return False

    def has_moved(self) -> bool:
        """Whether a transfer has begun since this was last asked, for all that the port knows."""
        return True

    def lend(self) -> "Any":
        """The pins, as a `machine.I2C`."""
        return self.plain

    def reclaim(self) -> object:
        """The program's transfer, or a job's, is over."""

    def note_settings(self) -> None:
        """The controller is now set up as it should stay."""
