"""Judging a role by its chips and wires alone. docs/dev/soak.md states the rules."""

from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple

from gammasim.clock import LONG_AGO, MS, NEVER_NS
from soak import Tally, _ladder
from soak._frames.setups import GAIN, HIGH_LIMIT, VCOM_LIMITS, Setup, vcom_registers
from soak._frames.timing import Timing
from support.boards import Bench

TORN = "torn frames"
BURNS = "OTP writes"
RULES = "broken data-sheet rules"
ERRORS = "uncaught exceptions"
UNHEALED = "faults not healed in time"
UNMET = "requests not met"
MISDELIVERED = "misdelivered bytes"
VERDICTS = (TORN, BURNS, MISDELIVERED, RULES, ERRORS, UNHEALED, UNMET)

NO_VSYNC = "excused: steps after 100 ms without VSYNC"
DAMAGED = "excused: steps that showed codes left by a fault"
APART = "excused: frames in which a fault kept two chips apart"
IN_TURN = "excused: frames that began between a loader's two commits"
BY_TCON = "excused: steps made by a TCON's own bit 15"
SHORT_COMMITS = "excused: commit words finished by a shorted SDA"
SHORT_RULES = "excused: rules broken by clocking a shorted SDA"
SHORT_BYTES = "excused: zeros clocked into the display by a shorted SDA"
ABANDONED = "excused: waits of 1 s after a program's transfer timed out"
CUT_SHORT = "excused: open transfers ended to mend the bus"
UNSEEN = "excused: steps on a spike, on an ESP32 whose VSYNC pulse is as hard to see"
NO_BEAT = "excused: steps by a late ESP32 handler that had no true beat to go by"
EXCUSES = (
    UNSEEN,
    NO_BEAT,
    NO_VSYNC,
    DAMAGED,
    APART,
    IN_TURN,
    BY_TCON,
    SHORT_COMMITS,
    SHORT_RULES,
    SHORT_BYTES,
    ABANDONED,
    CUT_SHORT,
)

_UNSEEN_US = 10  # a pulse that is over before a scheduled handler runs
_LOADERS_GAP_NS = 1 * MS  # an OTP bank's reload, or a commit word
_SHARED_TIMEOUT_NS = 220 * MS  # what `shared_i2c` adds to the controller's
DAMAGE = (2, 1010)  # what a changed register is given
_NO_VSYNC_NS = 99 * MS  # the firmware's 100 ms, on a clock that counts whole ones
_FOREIGN = frozenset((0, 512, *DAMAGE))  # the reset codes and DAMAGE, which no curve has
# A word whose low byte was clocked in from a shorted SDA, which may have let go for the last bit.
_GARBLED = frozenset(high << 8 | last for high in range(4) for last in (0, 1))
_BROKEN_BY_ZEROS = ("a word was written to", "a burst ran on", "the gain 0x00", "die ID, revision")


class Picture(NamedTuple):
    """The lifts and the VCOM codes among some outputs. A whole curve has at most one of each."""

    lifts: frozenset[int]
    vcoms: frozenset[int]

    def differs_from(self, other: "Picture") -> bool:
        return any(
            ours and theirs and ours != theirs for ours, theirs in zip(self, other, strict=True)
        )

    def is_whole(self, may_blend: bool) -> bool:
        lifts, vcoms = self
        if len(lifts) > 1 or len(vcoms) > 1 or not vcoms.issubset(_ladder.VCOMS):
            return False
        if may_blend:
            return all(0 <= lift <= max(_ladder.LIFTS) for lift in lifts)
        return any(
            lifts <= {lift} and vcoms <= {vcom}
            for lift, vcom in zip(_ladder.LIFTS, _ladder.VCOMS, strict=True)
        )


class _Watched:
    """One chip. While it is `damaged`, the codes that a fault has put there are overlooked."""

    def __init__(self, chip: Any, planned: Any, may_blend: bool, keeps_banks: bool) -> None:
        self.chip = chip
        self.damaged = self.garbled = False
        self.burned = planned.bank_source == "otp"
        self._may_blend = may_blend
        self._base = _ladder.base(chip.part)
        self._settings = vcom_registers(planned)
        self._keeps_banks = keeps_banks and chip.part == "BUF12840"
        self.picture = self._read(chip.outputs)
        chip.history.clear()

    def read(self, codes: Sequence[int], strictly: bool = False) -> Picture:
        picture = self._read(codes)
        if strictly or picture.is_whole(self._may_blend) or not self.damaged:
            return picture
        foreign = _FOREIGN | _GARBLED if self.garbled else _FOREIGN
        picture = self._read(codes, foreign, foreign.union(VCOM_LIMITS))
        if self.burned and not picture.is_whole(self._may_blend):
            # After a reset it shows a burned bank by itself.
            foreign = foreign.union(self.chip.stored(self.chip.bksel))
            picture = self._read(codes, foreign, foreign.union(VCOM_LIMITS))
        return picture

    def is_sound(self) -> bool:
        """All that the firmware promises to put back is back."""
        chip = self.chip
        if self._keeps_banks and any(chip.bank(n) != _ladder.curve(chip.part, n) for n in (0, 1)):
            return False
        if HIGH_LIMIT in self._settings and chip.limits != VCOM_LIMITS:
            return False
        if GAIN in self._settings and chip.gain != self._settings[GAIN]:
            return False
        return self._read(chip.outputs).is_whole(self._may_blend)

    def holds_damage(self) -> bool:
        chip = self.chip
        held = chip.bank(0) + chip.bank(1) if chip.part == "BUF12840" else chip.registers
        return not (_FOREIGN.isdisjoint(held) and self.is_sound())

    def _read(
        self, codes: Sequence[int], not_gamma: Container[int] = (), not_vcom: Container[int] = ()
    ) -> Picture:
        gamma = zip(codes, self._base, strict=False)
        return Picture(
            frozenset(code - base for code, base in gamma if code not in not_gamma),
            frozenset(code for code in codes[len(self._base) :] if code not in not_vcom),
        )


class Oracle:
    """It is told of each fault and request, and reads nothing of the firmware's."""

    def __init__(self, bench: Bench, setup: Setup, timing: Timing, tally: Tally, name: str) -> None:
        self._board = bench.board
        self._setup = setup
        self._timing = timing
        self._tally = tally
        self._name = name
        # Beside an OTP part that is written, BKSEL stays still and one bank is used.
        bksel_moves = setup.burned or not any(chip.driver.has_otp for chip in bench.project.chips)
        self._watched = {
            chip: _Watched(chip, planned, setup.is_dynamic, setup.style == "banks" and bksel_moves)
            for chip, planned in zip(bench.chips, bench.project.chips, strict=True)
        }
        self.accepts: Callable[[Picture], bool] = is_curve(0)
        self._fault_ends_ns = self._bus_fault_ends_ns = LONG_AGO
        self._ill_since_ns: int | None = None
        self._waiting_since_ns: int | None = None
        self._picture = self._whole_panel()
        self._apart = False
        self._shorts: list[range] = []
        self._tcon_wrote_ns: set[int] = set()
        self._stepped_ns = LONG_AGO
        timing.on_picture = self._judge_frame
        for verdict in VERDICTS + EXCUSES:
            tally.count(verdict, 0)

    def note_fault(
        self, lasts_ns: int = 0, on_bus: bool = False, damages: Any = None, may_hang: bool = False
    ) -> None:
        ends_ns = self._board.clock.now_ns + lasts_ns
        hangs_ns = _SHARED_TIMEOUT_NS * (may_hang and self._setup.program == "shared")
        self._fault_ends_ns = max(self._fault_ends_ns, ends_ns + hangs_ns)
        if on_bus:
            self._bus_fault_ends_ns = max(self._bus_fault_ends_ns, ends_ns)
        if damages:
            self._watched[damages].damaged = True

    def note_tcons_write(self, chip: Any) -> None:
        """It latches whatever is staged along with its own words."""
        self._tcon_wrote_ns.add(self._board.clock.now_ns)
        self.note_fault(on_bus=True, damages=chip)

    def has_struck_bus_since(self, time_ns: int) -> bool:
        return self._bus_fault_ends_ns >= time_ns or self._board.bus.lines.blocked

    def require_met_by(self, chip: Any) -> None:
        if not self.accepts(self._watched[chip].picture):
            self.fail(UNMET, f"the {chip.part} waited for a chip that was missing")

    def note_short_in_transfer(self) -> None:
        """SDA is held low while a chip is listening, so any clock shifts zeros into its word."""
        self._shorts.append(range(self._board.clock.now_ns, NEVER_NS))
        for watched in self._watched.values():
            watched.damaged = watched.garbled = True

    def note_request(self, accepts: Callable[[Picture], bool]) -> None:
        self.accepts = accepts
        if accepts(self._picture):
            self._waiting_since_ns = None
        elif self._waiting_since_ns is None:
            self._waiting_since_ns = self._board.clock.now_ns

    def is_content(self) -> bool:
        """Every fault is over and healed, and the last request is on the outputs."""
        return (
            self._board.clock.now_ns > self._fault_ends_ns
            and not self._board.bus.faults.armed
            and self._is_sound()
            and self.accepts(self._whole_panel())
        )

    def give_up(self) -> None:
        self.fail(UNMET if self._is_sound() else UNHEALED, "the outputs never came right")

    def finish(self) -> None:
        for burn in (burn for chip in self._watched for burn in chip.burns):
            self.fail(BURNS, str(burn), burn.time_ns)
        for time_ns, text in self._board.violations:
            if text.startswith(_BROKEN_BY_ZEROS) and self._in_short(time_ns):
                self._tally.count(SHORT_RULES)
            else:
                self.fail(RULES, text, time_ns)
        for error in self._board.errors:
            self.fail(ERRORS, repr(error))

    def fail(self, verdict: str, text: str, time_ns: int | None = None) -> None:
        ms = (self._board.clock.now_ns if time_ns is None else time_ns) / MS
        self._tally.fail(verdict, f"{text}, at {ms:.3f} ms on {self._name}")

    def _judge_frame(self) -> None:
        now_ns = self._board.clock.now_ns
        if self._shorts and self._shorts[-1].stop == NEVER_NS and not self._board.bus.lines.blocked:
            self._shorts = [range(short.start, min(short.stop, now_ns)) for short in self._shorts]
        moved = False
        for watched in self._watched.values():
            for time_ns, outputs in watched.chip.history:
                moved |= self._judge_step(watched, time_ns, outputs)
            watched.chip.history.clear()
        self._picture = self._whole_panel()
        self._judge_chips_together(now_ns)
        met = self.accepts(self._picture)
        for watched in self._watched.values():
            # A burned bank is a whole curve, but after a reset it may be the wrong one.
            if (
                watched.damaged
                and (met or not watched.burned)
                and not self._board.bus.lines.blocked
            ):
                watched.damaged = watched.holds_damage()
                watched.garbled &= watched.damaged

        if self._is_sound():
            self._judge_delay(self._ill_since_ns, UNHEALED, "healing", 0)
            self._ill_since_ns = None
        elif self._ill_since_ns is None:
            self._ill_since_ns = self._fault_ends_ns
        if moved or met:
            # The first steps of a short fade may be less than a code.
            grace_ns = self._setup.fade_frames * self._timing.period_ns
            self._judge_delay(self._waiting_since_ns, UNMET, "wait for a request", grace_ns)
            self._waiting_since_ns = None
        if not met and self._waiting_since_ns is None:
            self._waiting_since_ns = now_ns

    def _judge_step(self, watched: _Watched, time_ns: int, outputs: Sequence[int]) -> bool:
        before, after = watched.picture, watched.read(outputs)
        watched.picture = after
        self._stepped_ns = max(self._stepped_ns, time_ns)
        if watched.damaged and after != watched.read(outputs, strictly=True):
            self._tally.count(DAMAGED)
        if time_ns in self._tcon_wrote_ns:
            self._tally.count(BY_TCON)
        elif not after.is_whole(self._setup.is_dynamic):
            self.fail(TORN, f"{watched.chip.part} showed {outputs}", time_ns)
        elif after.differs_from(before):
            self._tally.count(f"steps from one curve to another, by a {self._setup.role}")
            if self._setup.role == "loader" or self._timing.in_blanking(time_ns):
                return True
            on_spike = 0 <= time_ns - self._timing.spike_ns < MS
            if self._timing.silence_ns(time_ns) >= _NO_VSYNC_NS:
                self._tally.count(NO_VSYNC)
            elif self._in_short(time_ns):
                self._tally.count(SHORT_COMMITS)
            elif on_spike and self._setup.port == "esp32" and self._setup.pulse_us <= _UNSEEN_US:
                self._tally.count(UNSEEN)
            elif self._setup.port == "esp32" and self._timing.hides_lateness(time_ns):
                self._tally.count(NO_BEAT)
            else:
                cause = " on a spike" * on_spike
                self.fail(TORN, f"{watched.chip.part} changed during the picture{cause}", time_ns)
        return after != before

    def _judge_chips_together(self, now_ns: int) -> None:
        apart = len(self._watched) > 1 and not self._picture.is_whole(self._setup.is_dynamic)
        if apart and not self._apart:
            blanking_ns = self._setup.blanking_us * 1000
            struck = now_ns - self._bus_fault_ends_ns <= blanking_ns + 1
            struck |= self._board.bus.lines.blocked
            struck |= self._timing.silence_ns(now_ns) >= _NO_VSYNC_NS
            struck |= any(watched.damaged for watched in self._watched.values())
            if self._setup.role == "loader":
                # It commits at any time, so the fault may have come at any time in the frame.
                struck |= now_ns - self._bus_fault_ends_ns <= self._timing.period_ns
                if not struck and now_ns - self._stepped_ns < _LOADERS_GAP_NS:
                    self._tally.count(IN_TURN)
                    return
            if not struck:
                self.fail(TORN, f"two chips showed different curves, {self._picture}")
        self._apart = apart
        if apart:
            self._tally.count(APART)

    def _judge_delay(self, since_ns: int | None, verdict: str, what: str, grace_ns: int) -> None:
        if since_ns is not None:
            ms = (self._board.clock.now_ns - max(since_ns, self._fault_ends_ns) - grace_ns) / MS
            role, most_ms = self._setup.role, self._setup.healing_ms
            self._tally.measure(f"a {role}'s worst {what}, of {most_ms} ms", max(0, ms))
            if ms > most_ms:
                self.fail(verdict, f"the {what} took {ms:.0f} ms")

    def _is_sound(self) -> bool:
        return not (self._board.bus.lines.blocked or self._apart) and all(
            watched.is_sound() for watched in self._watched.values() if watched.damaged
        )

    def _in_short(self, time_ns: int) -> bool:
        return any(time_ns in short for short in self._shorts)

    def _whole_panel(self) -> Picture:
        first, last = (list(self._watched.values())[index].picture for index in (0, -1))
        return Picture(first.lifts | last.lifts, first.vcoms | last.vcoms)


def is_curve(number: int) -> Callable[[Picture], bool]:
    lift, vcom = _ladder.LIFTS[number], _ladder.VCOMS[number]
    return lambda picture: picture.lifts == {lift} and picture.vcoms <= {vcom}


def is_level(level: int) -> Callable[[Picture], bool]:
    lift = _ladder.lift_at(level)
    return lambda picture: len(picture.lifts) == 1 and abs(min(picture.lifts) - lift) < 0.7
