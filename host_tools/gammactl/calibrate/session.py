"""One run of `calibrate`: the checks before it, the way back, and what is saved."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from gammactl import console
from gammactl.calibrate import summary
from gammactl.calibrate.equipment import Equipment, open_equipment
from gammactl.calibrate.loop import Plan, Result, calibrate, survey
from gammactl.calibrate.options import MeterKind, Setup
from gammactl.calibrate.record import Record, open_record
from gammactl.calibrate.rig import WHITE, Codes, Rig
from gammactl.curves import put_curve
from gammactl.curves.lookup import require_name, require_new_name
from gammactl.curves.reader import check_name
from gammactl.design.taps import find_taps
from gammactl.design.targets import Target
from gammactl.errors import InputError, RefusedError
from gammactl.link import Link
from gammactl.live import Report
from gammactl.project import Chip, Panel, Project
from gammactl.project.pairs import require_pairs
from gammactl.project.panel import save_panel
from gammactl.tuning.trial import Trial
from gammactl.wording import counted

_STAGES = {
    "checks": "Checking the set-up",
    "before": "Measuring the panel",
    "polarity": "Finding the polarity",
    "taps": "Nudging the taps",
    "adjust": "Moving the taps",
    "after": "Checking the result",
}


@dataclass(frozen=True)
class Request:
    base: str | None
    name: str
    target: Target
    tolerance: float
    quick: bool
    measure_only: bool
    discover: bool
    replace: bool
    yes: bool


class Session:
    def __init__(self, project: Project, chip: Chip, request: Request, setup: Setup) -> None:
        """Refuses all that it can without a board, so that no readings are wasted."""
        self._project, self._chip, self._request, self._setup = project, chip, request, setup
        if project.role == "dongle":
            raise InputError("a dongle keeps no curve on a chip. Deploy a loader to calibrate.")
        check_name(request.name)
        if not request.measure_only:
            if not request.replace:
                require_new_name(chip.curves, request.name, chip.curves_path)
            _rehearse_saving(chip, request.name)
        self._base = request.base and require_name(chip.curves, request.base, chip.curves_path)
        if request.target.is_absolute and setup.meter is MeterKind.PHOTODIODE and not setup.peak:
            raise InputError(f"{request.target.name} needs white in cd/m²: give it as --peak.")
        self._plan = _plan(Panel() if request.discover else project.panel, chip, request.quick)

    def run(self, link: Link, device: str | None) -> Report:
        project, chip, request = self._project, self._chip, self._request
        trial = Trial(link, project, chip)
        shown = trial.codes
        start = chip.curves[self._base] if self._base else shown
        base, most = self._base or trial.curve, self._plan.most_readings
        does = f"moves the gamma taps of the {chip} in RAM"
        if request.measure_only:
            does, most = f"measures {base!r}", self._plan.survey_readings
        else:
            require_pairs(chip, chip.curves[base])
            _require_room(chip, start, base)
        question = f"This {does}, for up to {most} readings. Is the meter on the panel?"
        if not console.can_ask():
            console.confirm(question, yes=request.yes)  # before anybody waits for a page
        with (
            trial.undone_on_failure() as keep,
            open_equipment(self._setup, link, device, project, chip, trial, most) as equipment,
        ):
            console.confirm(question, yes=request.yes)
            with self._recording(equipment) as record:
                with self._rig(start, trial, equipment, record, most) as rig:
                    warnings = survey(rig, request.target, self._plan)
                    for warning in warnings:
                        console.warn(warning)
                    result = None
                    if not request.measure_only:
                        result = calibrate(rig, chip, request.target, self._plan)
                if result and result.comparison.is_better:
                    trial.glide(result.codes)
                    trial.verify()
                    with trial.uninterrupted():
                        self._save(result)
                        keep()
                else:
                    trial.check()
                    trial.put_back(shown, gently=True)
        report = {
            "name": request.name,
            "from": base,
            "file": str(chip.curves_path),
            "meter": equipment.meter.name,
            "unit": equipment.meter.unit,
            "readings": record.count,
            "readings_file": str(record.path),
            "warnings": warnings,
            **summary.describe(chip, request.target, request.tolerance, rig, result),
        }
        report["report_file"] = summary.write_page(
            record.report_path, chip, request.target, rig, result, report
        )
        report["panel_saved"] = bool(result and summary.is_sound(report) and self._offer(result))
        return report

    @contextmanager
    def _recording(self, equipment: Equipment) -> Iterator[Record]:
        directory, name = self._project.directory, self._request.name
        with open_record(directory, name, self._chip, equipment.meter.unit) as record:
            try:
                yield record
            except BaseException:
                if record.count:
                    console.note(f"Kept {counted(record.count, 'reading')} in {record.path}.")
                raise

    @contextmanager
    def _rig(
        self, start: Codes, trial: Trial, equipment: Equipment, record: Record, most: int
    ) -> Iterator[Rig]:
        def measure(codes: Codes, grey: int, window: bool, stage: str) -> float:
            trial.glide(codes)
            equipment.show(grey, window)
            light = equipment.meter.read(grey)
            trial.check()
            record.add(stage, grey, light, codes)
            if job:
                job.update(record.count, max(most, record.count), _STAGES[stage])
            return light

        setup = self._setup
        asks = setup.meter is MeterKind.MANUAL
        with nullcontext() if asks else console.progress(_STAGES["checks"]) as job:
            yield Rig(
                start, measure, window=setup.window, can_window=setup.can_window, black=setup.black
            )

    def _save(self, result: Result) -> None:
        chip, name = self._chip, self._request.name
        try:
            put_curve(
                chip.curves_path, chip.part, chip.scale, name, result.codes, self._request.replace
            )
        except InputError:
            console.note(f"The calibrated codes are {', '.join(map(str, result.codes))}.")
            raise

    def _offer(self, result: Result) -> bool:
        old = self._project.panel
        taps = tuple(map(int, result.taps)) if result.doubts else None
        normally = "white" if result.normally_white else "black"
        if taps in (None, old.taps) and normally == old.normally:
            return False
        if self._setup.is_synthetic:
            console.note("The panel is synthetic, so what was found is not saved under [panel].")
            return False
        if doubtful := summary.doubtful_taps(result):
            console.warn(f"{doubtful}, so the taps are not saved under [panel].")
            return False
        found = f"normally {normally}" + (f", taps {', '.join(map(str, taps))}" if taps else "")
        try:
            console.confirm(f"Save under [panel]: {found}?", yes=self._request.yes)
            bits = 8 if taps and old.bits else None
            save_panel(self._project.directory, Panel(taps=taps, bits=bits, normally=normally))
        except RefusedError:
            return False
        except InputError as error:
            console.warn(str(error))
            return False
        return True


def _rehearse_saving(chip: Chip, name: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copy(chip.curves_path, folder))
        try:
            put_curve(copy, chip.part, chip.scale, name, chip.curves[chip.banks[0]], replace=True)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), str(chip.curves_path))) from error


def _require_room(chip: Chip, codes: Codes, name: str) -> None:
    if len(chip.pairs) < 3:
        raise InputError(
            f"this {chip.part} has {len(chip.pairs)} gamma pairs in use. Black and white take "
            "two and do not move, so there is nothing to calibrate."
        )
    uppers, lowers = zip(*chip.pairs, strict=True)
    for above, below in pairwise([*uppers, *reversed(lowers)]):
        if codes[above] < codes[below]:
            raise InputError(
                f"in {name!r}, {chip.channels[above]} is below {chip.channels[below]}. Start "
                "--from a curve that is in order, or list unconnected channels as unused."
            )
    outer, *_, inner = (codes[up] - codes[down] for up, down in chip.pairs)
    if outer - inner < 4 * len(chip.pairs):
        raise InputError(f"in {name!r}, black and white are too close for any tap to move.")


def _plan(panel: Panel, chip: Chip, quick: bool) -> Plan:
    if not panel.taps:
        return Plan(None, panel.normally_white, quick)
    taps = find_taps(chip, panel, normally_white=bool(panel.normally_white))
    if (taps.greys[0], taps.greys[-1]) != (0, taps.top):
        raise InputError(f"calibrating needs taps at 0 and {taps.top}. Check [panel].")
    return Plan([grey * WHITE / taps.top for grey in taps.greys], panel.normally_white, quick)
