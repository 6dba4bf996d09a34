"""A dongle's sitting, played on the simulator with the real firmware."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import gammasim
from gammabuf.roles.dongle.controls import PATTERNS
from gammabuf.storage import copy, log
from gammabuf.storage.layout import Layout, pack
from gammactl.bundle import firmware_files
from gammactl.errors import BoardError, InputError
from gammactl.project import Chip, Project
from gammactl.project.model import Eeprom, part_name
from gammactl.table import TABLE, build_table
from gammactl.wording import listed, shown

KEPT_FILES = (*log.FILES, copy.FILE)

_STATES = ("good", "worn", "no-vs", "loose", "three-leads")
_PRESS_MS = 60
_SWAP_MS = 2000  # to plug on another board; the log tells boards apart by such a pause
_BURNS_A_WORD = 16


@dataclass(frozen=True)
class Outcome:
    step: str
    verdict: str
    led: str
    detail: str


def tour(project: Project, holds_copy: bool = False) -> str:
    """Steps that meet most of what this project's dongle can say."""
    first = project.chips[0].part
    steps = ["forget"] * holds_copy + ["press", "plug other", "press"]
    if project.dongle.capture:
        steps += [f"plug {first} good", "press", "power-cycle"]
    for chip in project.chips[: 1 if project.dongle.capture else None]:
        steps += [f"plug {chip.part}", "press"]
        if project.dongle.store and (chip.driver.has_otp or chip.eeprom):
            steps += ["hold"]
        if project.dongle.store and chip.driver.has_otp:
            steps += [f"plug {chip.part} worn", "hold", f"plug {chip.part} no-vs", "hold"]
    return ", ".join([*steps, f"plug {first} loose", "press"])


class Sitting:
    """A freshly deployed dongle, with `kept` (contents by path) on its flash."""

    def __init__(self, project: Project, kept: Mapping[str, bytes]) -> None:
        self._project = project
        self._pins = pins = project.pins
        port = project.board.port
        self._board = board = gammasim.Board(port, sda=pins["sda"], scl=pins["scl"])
        board.files.update({**firmware_files(port), TABLE: build_table(project), **kept})
        board.reset()

    @property
    def kept(self) -> dict[str, bytes]:
        return {path: self._board.files[path] for path in KEPT_FILES if path in self._board.files}

    @property
    def fingerprint(self) -> str | None:
        """Of the copy that it holds."""
        found: str | None = self._role.describe()["copy"]
        return found

    @property
    def _role(self) -> Any:
        return self._board.modules["gammabuf.app"].role

    def play(self, steps: str) -> Iterator[Outcome]:
        """An outcome for each step that involves the button."""
        actions: dict[str, Callable[[], None]] = {
            "press": lambda: self._press(_PRESS_MS),
            "hold": lambda: self._press(_PRESS_MS + self._project.dongle.hold_ms),
            "forget": self._forget,
            "unplug": self._unplug,
            "power-cycle": self._board.power_cycle,
        }
        since: list[str] = []
        for words in filter(None, map(str.split, steps.split(","))):
            step = " ".join(words)
            since.append(step)
            if words[0].lower() == "plug" and len(words) in (2, 3):
                self._plug(*words[1:])
            elif step.lower() in actions:
                actions[step.lower()]()
            else:
                known = listed(["plug PART [STATE]", *actions], "or")
                raise InputError(f"unknown step {shown(step)}. Give {known}, with commas between.")
            if step.lower() in ("press", "hold", "forget"):
                role = self._role
                yield Outcome(
                    ", ".join(since), role.verdict, PATTERNS[role.verdict].decode(), role.detail
                )
                since.clear()

    def _press(self, ms: int) -> None:
        for level, duration_ms in ((0, ms), (None, _PRESS_MS)):
            self._board.drive(self._pins["button"], level)
            self._board.run(ms=duration_ms)
        if self._board.errors:
            raise BoardError(f"the simulated firmware failed:\n{self._board.output}")

    def _forget(self) -> None:
        self._board.drive(self._pins["button"], 0)
        self._board.power_cycle()
        self._press(_PRESS_MS + self._project.dongle.hold_ms)

    def _unplug(self) -> None:
        self._board.bus.faults.clear()
        for target in list(self._board.bus.targets):
            self._board.detach(target)

    def _plug(self, name: str, state: str | None = None) -> None:
        self._unplug()
        self._board.run(ms=_SWAP_MS)
        if name.lower() == "other" and state is None:
            self._board.attach(gammasim.OtherChip(self._project.chips[0].address))
            return
        part = part_name(name)
        chip = next((each for each in self._project.chips if each.part == part), None)
        eeprom = chip and chip.eeprom
        options = {"en": 1, "ea0": eeprom.ea0, "ea1": eeprom.ea1} if eeprom else {}
        model = gammasim.MODELS[part]((chip or self._project.chips[0]).address, **options)
        if chip and chip.driver.has_bksel:
            model.set_bksel(chip.bksel_strap)
        has_lead = chip and chip.driver.has_bksel and state != "three-leads"
        self._board.attach(model, bksel=self._pins.get("bksel") if has_lead else None)
        if chip and eeprom:
            self._board.attach(_memory(chip, eeprom, state == "good"))
        if state not in (None, "three-leads"):
            self._prepare(model, chip, state)

    def _prepare(self, model: Any, chip: Chip | None, state: str | None) -> None:
        if state not in _STATES:
            raise InputError(f"unknown state {shown(state)}. Give {listed(_STATES, 'or')}.")
        if state == "loose":
            self._loosen(model)
        elif not chip or (state != "good" and not chip.driver.has_otp):
            raise InputError(f"{shown(state)} does not apply to a {model.part} in this project.")
        elif state == "no-vs":
            model.vs = 0
        elif state == "worn":
            for word in (word for bank in model.otp for word in bank.values()):
                word.burns = _BURNS_A_WORD
        elif chip.driver.has_otp:
            for bank in (0, 1):
                model.preload(bank, chip.curves[chip.banks[1]])
        else:
            # As its own controller would have.
            i2c = self._board.modules["gammabuf.app"].board.bus.i2c
            driver = chip.driver(i2c, chip.address)
            driver.write(chip.curves[chip.banks[1]])

    def _loosen(self, model: Any) -> None:
        """It comes off once it has taken a word."""
        bus = self._board.bus
        if model not in bus.targets:
            return
        if getattr(model, "words_written", 1):
            bus.faults.unplug(model, 2)
        else:
            bus.faults.call(2, lambda: self._loosen(model))


def _memory(chip: Chip, eeprom: Eeprom, programmed: bool) -> gammasim.Eeprom:
    layout = Layout(**asdict(eeprom))
    data = b"\xff" * layout.head
    if programmed:
        data = layout.with_banks(data, [pack(chip.curves[chip.banks[1]])] * 2)
    return gammasim.Eeprom(layout.size // 128, data=data)
