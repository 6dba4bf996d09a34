"""The dongle: plug it onto a board, press its button, and read the verdict from its LED."""

from gammabuf.bus.hold import Hold
from gammabuf.compat import array, const, ticks_ms
from gammabuf.drivers.probe import WrongChipError
from gammabuf.roles import find_pin, make_driver, make_timer
from gammabuf.roles.dongle.controls import HELD, PRESSED, Button, Led
from gammabuf.roles.dongle.jobs import Job, NoChipError, find, make_job
from gammabuf.storage import (
    NoBurnsLeftError,
    RefusedError,
    VerifyError,
    copy,
    make_error,
    reason_of,
)
from gammabuf.storage.log import Log
from gammabuf.storage.target import Target

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gammabuf._types import Settings
    from gammabuf.roles import Board
    from gammabuf.vblank import Updater

_TICK_MS = const(5)
_NO_CURVE = "a dongle keeps no curve on a chip"

_VERDICTS = (
    (NoChipError, "no chip"),
    (WrongChipError, "wrong chip"),
    (VerifyError, "mismatch"),
    (NoBurnsLeftError, "no burns left"),
)


class Dongle:
    """Sends nothing until its button is pressed, so a board may be plugged in live."""

    name = "dongle"
    ok = True
    bank = 0

    def __init__(self, board: "Board", settings: "Settings") -> None:
        from umachine import Pin

        # A board that is plugged in live must get its digital supply first: these await a burn.
        board.switch_supplies(False)
        pins, options = settings["pins"], settings["dongle"]
        self._board = board
        self._hold = Hold(board.bus)
        self._jobs = self._make_jobs(settings)
        self._may_store = options["store"]
        self._captures = options["capture"]
        self._captured = self._read_capture() if self._captures else []
        self._led = Led(Pin(pins["led"], Pin.OUT, value=0) if "led" in pins else None)
        button = Pin(pins["button"], Pin.IN, Pin.PULL_UP)
        self._button = Button(button, options["hold_ms"], ticks_ms())
        self._log = Log()
        self._found: "list[Job]" = []  # the chips of this press
        self._on_hold: "Callable[[], None] | None" = self._forget if self._captured else None
        self._paused = self._busy = False
        waiting = "ready to capture" if self._captures else "idle"
        self._show("captured" if self._captured else waiting)
        self._timer = make_timer(settings)
        self._timer.init(period=_TICK_MS, callback=self._tick)

    def stop(self) -> None:
        self._paused = True
        self._timer.deinit()
        self._show("idle")

    def pause(self) -> None:
        self._paused = True
        self._on_hold = None

    def resume(self, restore: bool = False) -> None:
        """A dongle keeps no curve on a chip, so it has nothing to restore."""
        self._paused = False

    def select_bank(self, _: int) -> None:
        raise ValueError(_NO_CURVE)

    select_curve = set_level = select_bank

    @property
    def updater(self) -> "Updater":
        raise AttributeError(_NO_CURVE)

    def describe(self) -> "Settings":
        return {
            "store": self._may_store,
            "capture": self._captures,
            "copy": self._fingerprint(),
            "copied": [job.target.title for job in self._captured],
            "verdict": self.verdict,
            "detail": self.detail,
        }

    def _make_jobs(self, settings: "Settings") -> "list[Job]":
        table = self._board.table
        record = array("H", [0] * settings["channels"])
        jobs = []
        start = 0
        for chip in settings["chips"]:
            driver = make_driver(chip, self._hold, None, find_pin(settings, "bksel"))
            curves: "list[Any]" = []
            for index in chip["banks"]:
                table.read_into(index, record)
                curves.append(record[start : start + len(driver.channels)])
            start += len(driver.channels)
            name = table.name(chip["banks"][driver.has_bksel and driver.selected_bank()])
            target = Target(driver, chip["eeprom"], self._board.supplies)
            jobs.append(make_job(target, chip, name, curves))
        return jobs

    def _tick(self, _: object) -> None:
        if self._busy:
            return
        now = ticks_ms()
        event = self._button.poll(now)
        self._led.poll(now)
        if event and not (self._paused or self._hold.is_taken()):
            self._busy = True
            try:
                self._act(event)
            finally:
                self._busy = False

    def _act(self, event: int) -> None:
        on_hold, self._on_hold = self._on_hold, None
        if event == HELD and on_hold:
            on_hold()
        elif event == PRESSED and self._captures and not self._captured:
            self._attempt("capture", self._capture)
        elif event == PRESSED:
            self._attempt("load", self._load)

    def _attempt(self, action: str, work: "Callable[[], tuple[str, str]]") -> None:
        self._show("idle")
        held = self._fingerprint()
        if action != "store":
            self._found = []
        try:
            with self._hold:
                verdict, detail = work()
        except Exception as error:
            verdict = "fault"
            for kind, name in _VERDICTS:
                if isinstance(error, kind):
                    verdict = name
            detail = reason_of(error) if isinstance(error, OSError) else repr(error)
        self._show(verdict, detail)
        try:
            self._record(action, verdict, detail, self._found, held)
        except OSError as error:
            print("gammabuf: cannot write the log:", error)

    def _load(self) -> "tuple[str, str]":
        found = self._found = find(self._hold, self._captured or self._jobs)
        if len(found) < len(self._captured):
            raise make_error(NoChipError, "the captured board had a second chip")
        for job in found:
            job.load()
        if self._may_store and any(job.memory for job in found):
            self._on_hold = lambda: self._attempt("store", self._store)
        return "pass", ""

    def _store(self) -> "tuple[str, str]":
        self._found[0].target.require_no_other_master()
        for job in self._found:
            # Only the board that has just passed still holds the curve.
            job.target.driver.require_part()
            job.verify()
        # A board's second chip must not be found wanting after its first was burned.
        for job in self._found[1:]:
            job.require_burns()
        done = [self._store_one(job) for job in self._found if job.memory]
        return "stored", "; ".join(done)

    def _store_one(self, job: "Job") -> str:
        def back_up(contents: str) -> None:
            try:
                self._record("store", "started", contents, [job])
            except OSError:
                raise make_error(RefusedError, "the log cannot take a backup. Nothing was stored")

        return job.store(back_up)

    def _capture(self) -> "tuple[str, str]":
        found = self._found = find(self._hold, self._jobs)
        self._found = [job.capture() for job in found]
        self._keep(self._found)
        return "captured", ""

    def _forget(self) -> None:
        def work() -> "tuple[str, str]":
            self._keep([])
            return "ready to capture", ""

        self._attempt("forget", work)

    def _keep(self, jobs: "list[Job]") -> None:
        copy.save(self._board.table.crc, _entries(jobs))
        self._captured = jobs

    def _fingerprint(self) -> "str | None":
        return copy.fingerprint(_entries(self._captured))

    def _read_capture(self) -> "list[Job]":
        targets = {job.target.title: job.target for job in self._jobs}
        entries = copy.load(self._board.table.crc)
        captured = [Job(targets[entry[0]], *entry[1:]) for entry in entries]
        return [] if any(job.is_blank() for job in captured) else captured  # by an earlier release

    def _show(self, verdict: str, detail: str = "") -> None:
        self.verdict = verdict
        self.detail = detail
        self._led.show(verdict, ticks_ms())

    def _record(
        self, action: str, verdict: str, detail: str, jobs: "list[Job]", held: "str | None" = None
    ) -> None:
        """`held` is the copy from before the action, which may have forgotten it."""
        chips: "list[list[Any]]" = [
            [job.target.driver.part, job.target.driver.address, job.name] for job in jobs
        ]
        rows = [[action, verdict] + chip + [detail] for chip in chips or [[None] * 3]]
        self._log.add(rows, held or self._fingerprint())


def _entries(jobs: "list[Job]") -> "list[Any]":
    return [[job.target.title, job.name, job.registers, job.memory] for job in jobs]
