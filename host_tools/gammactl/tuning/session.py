"""One run of `tune`: keys in, codes to the board, and the old values back at the end."""

from collections.abc import Callable
from dataclasses import replace

from rich.console import Console
from rich.live import Live

from gammactl import console
from gammactl.curves import put_curve, read_curves
from gammactl.curves.lookup import find_name, free_name
from gammactl.curves.reader import check_name
from gammactl.errors import InputError
from gammactl.link import Link
from gammactl.project import Chip, Project
from gammactl.project.model import PROJECT_FILE
from gammactl.project.pairs import doubt_of_pairs
from gammactl.storage.origin import is_adopted
from gammactl.table import build_table, table_crc
from gammactl.tuning.keyboard import END, INTERRUPT, Keyboard
from gammactl.tuning.options import CONTROLS
from gammactl.tuning.screen import draw
from gammactl.tuning.tone import AssumedTaps
from gammactl.tuning.trial import Trial
from gammactl.tuning.trimmer import Trimmer

_MOVES = {"up": -1, "k": -1, "down": 1, "j": 1, "\t": 1}
_STEPS = {"left": -1, "-": -1, "right": 1, "+": 1, "=": 1}
_STEPS |= {"page down": -10, "<": -10, "page up": 10, ">": 10}
_SHIFTS = {"[": -1, "]": 1}
_CONTROL_KEYS = {str(number): name for number, name in enumerate(CONTROLS, 1)}


class Session:
    def __init__(
        self,
        link: Link,
        project: Project,
        chip: Chip,
        name: str | None,
        assumed: AssumedTaps | None = None,
    ) -> None:
        """Reads the board, and changes nothing yet."""
        self._project, self._chip = project, chip
        self._trial = trial = Trial(link, project, chip)
        shown = trial.curve
        if name is not None:
            check_name(name)
            if find_name(chip.curves, name) not in (None, shown):
                raise InputError(
                    f"the board shows {shown!r}, so saving would overwrite {name!r} with another "
                    "curve. Give a new --name, or switch the board to that curve first."
                )
        if name is not None and is_adopted(project, chip, name):
            raise InputError(f"{name!r} is the maker's curve, and is kept. Give another --name.")
        self._needs_name = name is None and is_adopted(project, chip, shown)
        self._name = free_name(chip.curves, "mine") if self._needs_name else name or shown
        self._typed: str | None = None  # while a name is being asked for
        doubt = doubt_of_pairs(chip, chip.curves[shown])
        movable = replace(chip, pairs=()) if doubt else chip
        self._trimmer = Trimmer(movable, trial.codes, trial.vcom_limits, None if doubt else assumed)
        if not self._trimmer.items:
            raise InputError(doubt or f"this {chip.part} has no VCOM and no gamma pair to trim.")
        if doubt:
            console.warn(f"only VCOM can be trimmed, for {doubt}")
        self._saved = False

    def run(self) -> None:
        with Keyboard() as keyboard:
            try:
                last_key = self._follow(keyboard)
            finally:
                old = self._trimmer.old
                restored = self._trial.put_back(old) or tuple(self._trimmer.codes) != old
        if self._saved:
            self._say_saved()
        if restored or not self._saved:
            console.show("The unsaved changes are undone." if restored else "Nothing changed.")
        if last_key == INTERRUPT:
            raise KeyboardInterrupt

    def run_unattended(self, search: Callable[[Trial, Trimmer], str], save: bool) -> None:
        """Let `search` trim in place of the keys. It returns what it has found."""
        with self._trial.undone_on_failure() as keep:
            found = search(self._trial, self._trimmer)
            if save:
                with self._trial.uninterrupted():
                    self._save()
                    keep()
            self._trial.put_back(self._trimmer.old, gently=True)
        console.show(found)
        if save:
            self._say_saved()

    def _say_saved(self) -> None:
        in_bank = self._name.casefold() in map(str.casefold, self._chip.banks)
        first = "" if in_bank else f"name it under `banks` in {PROJECT_FILE}, and "
        console.show(
            f"Saved {self._name!r} in {self._chip.curves_path}. "
            f"The chip has it in RAM only: {first}run gammactl deploy to keep it."
        )

    def _follow(self, keyboard: Keyboard) -> str:
        message = ""
        with Live(console=Console(stderr=True), auto_refresh=False, transient=True) as screen:
            while True:
                screen.update(draw(self._trimmer, self._name, message), refresh=True)
                # All waiting keys make one change, so a held key does not run on after release.
                for key in keyboard.read():
                    if key in (END, INTERRUPT) or (key in ("q", "Q") and self._typed is None):
                        return key
                    message = self._press(key) if self._typed is None else self._type(key)
                self._trial.show(self._trimmer.codes)

    def _press(self, key: str) -> str:
        trimmer = self._trimmer
        if key in _STEPS:
            return trimmer.step(_STEPS[key])
        if key in _SHIFTS:
            return trimmer.step(_SHIFTS[key], together=True)
        if key in _MOVES:
            trimmer.select(_MOVES[key])
        elif key in _CONTROL_KEYS and trimmer.assumed:
            trimmer.control = _CONTROL_KEYS[key]
        elif key in ("u", "U"):
            trimmer.undo()
        elif key in ("s", "S"):
            if not (self._needs_name and console.can_ask()):
                return self._try_saving()
            self._typed = ""
            return self._type("")
        return ""

    def _type(self, key: str) -> str:
        """One key of the new curve's name."""
        typed = self._typed or ""
        if key == "\x1b":
            self._typed = None
            return "Not saved."
        if key in ("\r", "\n"):
            self._typed = None
            # The keyboard gives bytes, one to a character.
            name = typed.encode("latin-1").decode(errors="replace").strip() or self._name
            try:
                check_name(name)
            except InputError as error:
                return f"Not saved: {error}"
            if find_name(self._chip.curves, name):
                return f"Not saved: there is a curve named {name!r}. Press s, and give another."
            self._name, self._needs_name = name, False
            return self._try_saving()
        self._typed = typed[:-1] if key in ("\x7f", "\b") else typed + key * (len(key) == 1)
        return (
            f"The maker's curve is kept. Type a name for yours, or just Enter for {self._name!r}: "
            + self._typed.encode("latin-1").decode(errors="replace")
        )

    def _try_saving(self) -> str:
        self._trial.show(self._trimmer.codes)
        try:
            self._save()
        except InputError as error:
            if not console.can_ask():
                raise
            return f"Not saved: {error}"  # perhaps open in Excel: let the user try again
        return "Saved."

    def _save(self) -> None:
        """If the file has changed since the deploy, only trimmed channels are written."""
        chip, trimmer = self._chip, self._trimmer
        curves = read_curves(chip.curves_path, chip.part, chip.scale)
        known = find_name(curves, self._name)
        crc = table_crc(build_table(self._project))
        as_deployed = curves == chip.curves and crc == self._trial.table_crc
        base = curves[known] if known and not as_deployed else trimmer.old
        values = zip(trimmer.codes, trimmer.old, base, strict=True)
        codes = [code if code != old else kept for code, old, kept in values]
        put_curve(chip.curves_path, chip.part, chip.scale, self._name, codes, replace=True)
        trimmer.keep()
        self._saved = True
