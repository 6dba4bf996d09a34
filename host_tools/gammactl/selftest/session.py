"""Running the checks over a link."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from gammabuf import identify
from gammabuf.drivers.probe import DIE_IDS
from gammabuf.storage import reason_of
from gammactl import console
from gammactl.link import Link
from gammactl.link.loan import LentBus, borrow
from gammactl.live import Report
from gammactl.project import Chip, Project
from gammactl.project.model import HIGH_SPEED
from gammactl.selftest import by_hand
from gammactl.selftest.checks import CHECKS, READ, ROLE, SPEED, Check, obstacle, safe_curves
from gammactl.selftest.trial import Trial, Verdict

_LISTEN_MS = 500
_RATE_TOLERANCE = 1.02


@dataclass(frozen=True)
class Outcome:
    name: str
    claim: str
    verdict: Verdict
    detail: str = ""


@dataclass
class ChipResult:
    part: str
    address: int
    vs: float
    found: str | None = None
    die_id: int | None = None
    revision: int | None = None
    checks: list[Outcome] = field(default_factory=list)


class Session:
    """`board` and `chips` fill up as it runs, so they hold what was learnt if the link fails."""

    def __init__(self, link: Link, project: Project, status: Report, simulated: bool) -> None:
        self.board: list[Outcome] = []
        self.chips = [ChipResult(chip.part, chip.address, chip.scale.vs) for chip in project.chips]
        self._link = link
        self._project = project
        self._status = status
        self.simulated = simulated
        self._present: list[int] = []
        self._stopped: str | None = None  # why nothing more may be written
        self._left: str | None = None

    def run(self) -> None:
        project = self._project
        self.board.append(self._check_firmware())
        if project.role == "companion":
            self.board.append(self._check_vsync())
        self._identify()
        for place in self._present:
            chip, checks = project.chips[place], self.chips[place].checks
            console.note(f"Testing the {chip}...")
            for check in CHECKS:
                if check.applies(chip):
                    checks.append(self._try(check, place))
            checks += _untried(by_hand.for_chip(project, chip))
        if self._present:
            claim = "curves, banks, limits and gain are as before"
            self.board.append(_judge("put back", claim, self._left))
        self.board += _untried(by_hand.for_board(project))

    def _check_firmware(self) -> Outcome:
        return _judge("firmware", f"the {self._project.role} runs", self._status["problem"])

    def _check_vsync(self) -> Outcome:
        name, claim = "VSYNC", "it comes no faster than frame_rate"
        if "vsync" not in self._project.pins:
            return Outcome(name, claim, "not tried", "VSYNC is not wired to the board")
        if not self._status["role"]:
            return Outcome(name, claim, "not tried", "the companion is not running")
        heard = self._link.call("host.count_frames", ms=_LISTEN_MS)
        frames, ms = heard["frames"], heard["ms"]
        if not frames:
            advice = f"no pulse in {ms} ms. Connect a TCON or a pulse generator to try it"
            return Outcome(name, claim, "not tried", advice)
        most = self._project.vsync.frame_rate
        detail = f"{frames} pulses in {ms} ms"
        # A pulse may fall on either end, and a handler may be 5 ms late.
        if frames > most * _RATE_TOLERANCE * (ms + 5) / 1000 + 1:
            return Outcome(name, claim, "fail", f"{detail}: noise, or more than {most:g} Hz")
        return Outcome(name, claim, "pass", detail)

    def _identify(self) -> None:
        chips = self._project.chips
        with borrow(self._link) as bus:
            answers = [_identify(bus, chip.address) for chip in chips]
        self._present = [at for at, chip in enumerate(chips) if answers[at]["part"] == chip.part]
        for chip, result, answer in zip(chips, self.chips, answers, strict=True):
            result.found = answer["part"]
            if answer["part"] == chip.part:
                result.die_id, result.revision = answer["die_id"], answer["revision"]
            result.checks.append(self._judge_identity(chip, answer))

    def _judge_identity(self, chip: Chip, answer: dict[str, Any]) -> Outcome:
        name = "identify"
        claim = f"its {'die ID names' if chip.part in DIE_IDS else 'pointers name'} the part"
        if answer["part"] == chip.part:
            return Outcome(name, claim, "pass")
        # A dongle's project lists what a board may have, not what it must.
        if self._project.role == "dongle" and self._present:
            return Outcome(name, claim, "not tried", "this one is not plugged on")
        problem = answer["problem"] or f"it answers as a {answer['part']}"
        return Outcome(name, claim, "fail", f"{problem}. No check wrote to it")

    def _try(self, check: Check, place: int) -> Outcome:
        chip = self._project.chips[place]
        if reason := self._obstacle(check, chip):
            return Outcome(check.name, check.claim, "not tried", reason)
        with borrow(self._link) as bus:
            trial = Trial(self._link, bus, self._project, place, self._present, safe_curves(chip))
            verdict, detail = trial.run(check.function, check.strays)
        if trial.left:
            self._left = f"{trial.left}. Switch the board off and on before fitting a panel"
            self._stopped = f"the chip could not be put back after {check.name}"
        elif check is READ and verdict == "fail":
            self._stopped = "what cannot be read cannot be put back"
        return Outcome(check.name, check.claim, verdict, detail)

    def _obstacle(self, check: Check, chip: Chip) -> str | None:
        project = self._project
        if check is SPEED and self.simulated and project.speed == HIGH_SPEED:
            return "the simulator has no high-speed bus"
        if check is ROLE and not self._status["ok"]:
            return "the role is not running well"
        return obstacle(check, project, chip) or self._stopped


def _identify(bus: LentBus, address: int) -> dict[str, Any]:
    """Only pointers are sent."""
    found: dict[str, Any] = dict.fromkeys(("part", "die_id", "revision", "problem"))
    try:
        driver: Any = identify(bus, address)(bus, address)
        if driver.has_otp:
            found["die_id"], found["revision"] = driver.read_die_id(), driver.read_revision()
        found["part"] = driver.part
    except OSError as error:
        found["problem"] = reason_of(error)
    return found


def _judge(name: str, claim: str, problem: str | None) -> Outcome:
    return Outcome(name, claim, "fail" if problem else "pass", problem or "")


def _untried(tasks: Iterator[by_hand.Task]) -> list[Outcome]:
    return [Outcome(name, claim, "not tried", f"needs a {how}") for name, claim, how in tasks]
