"""The three ways to a new curve, from the command's flags to codes and a prediction."""

from dataclasses import dataclass, replace
from pathlib import Path

from gammactl.curves.lookup import list_names, require_name
from gammactl.design.convert import convert_curve
from gammactl.design.measurements import Hints, Readings, load_greys, load_vt
from gammactl.design.places import measured_places, uneven_places
from gammactl.design.prediction import Prediction, predict
from gammactl.design.response import fit_response
from gammactl.design.solve import Design, correct_curve, design_curve, response_from_greys
from gammactl.design.taps import Taps, find_taps, parse_centres, parse_volts, spread_centres
from gammactl.design.targets import parse_target
from gammactl.design.vcom import follow_centre
from gammactl.errors import InputError
from gammactl.project import Chip, Panel
from gammactl.project.pairs import require_pairs, require_uncrossed
from gammactl.wording import listed


@dataclass(frozen=True)
class Request:
    """The flags, as typed, and the [panel] section that stands in for them."""

    chip: Chip
    base: str | None
    target: str
    taps: str | None
    bits: int | None
    centre: str | None
    normally_white: bool | None
    hints: Hints
    panel: Panel


@dataclass(frozen=True)
class Outcome:
    design: Design
    target: str | None = None
    taps: Taps | None = None
    prediction: Prediction | None = None
    taken: str | None = None  # which columns and units were read
    if_uneven: float = 0  # the worst error, with other resistors where no grey was measured


def from_vt(request: Request, path: Path, black: str | None, white: str | None) -> Outcome:
    chip, target = request.chip, parse_target(request.target)
    ends = (
        None if black is None else parse_volts(black, "--black"),
        None if white is None else parse_volts(white, "--white"),
    )
    readings = load_vt(path, target, request.hints, ends)
    response = fit_response(readings.levels, readings.light, str(path))
    if request.normally_white not in (None, response.normally_white):
        raise InputError(f"{path} shows the other kind of panel than --normally says.")
    if request.normally_white is None and request.panel.normally_white == (
        not response.normally_white
    ):
        raise InputError(f"{path} shows the other kind of panel than [panel] in gamma.toml says.")
    taps = _taps(replace(request, normally_white=response.normally_white), "--vt")
    if request.centre is not None:
        centres = parse_centres(request.centre, taps)
    elif request.panel.centre:
        centres = spread_centres(request.panel.centre, taps, "the centre under [panel]")
    else:
        raise InputError(
            "--vt needs --centre, or `centre` under [panel]: the voltage about which the pairs lie."
        )
    base = _curve(chip, request.base or chip.banks[0])
    design = design_curve(response, target, taps, centres, base, ends)
    require_uncrossed(chip, base, design.codes)
    prediction = predict(response, target, taps, design.codes, design.ends)
    if_uneven = max(
        predict(response, target, taps, design.codes, design.ends, places).worst
        for places in uneven_places(response, taps, design.codes)
    )
    design = _with_warnings(follow_centre(chip, base, design), readings.warnings)
    return Outcome(design, target.name, taps, prediction, readings.taken, if_uneven)


def from_greys(request: Request, path: Path) -> Outcome:
    target, taps = parse_target(request.target), _taps(request, "--measured")
    base = _curve(request.chip, request.base)
    readings = load_greys(path, taps.top, target, request.hints)
    response = response_from_greys(readings.levels, readings.light, taps, base, str(path))
    centres = taps.centres(base) if request.centre is None else parse_centres(request.centre, taps)
    places, *others = (
        measured_places(response, taps, base, readings.levels, readings.light, guess)
        for guess in (taps.even_places, *uneven_places(response, taps, base))
    )
    design = correct_curve(response, target, taps, places, centres, base)
    require_uncrossed(request.chip, base, design.codes)
    prediction = predict(response, target, taps, design.codes, places=places)
    if_uneven = max(predict(response, target, taps, design.codes, places=p).worst for p in others)
    warnings = readings.warnings + _guessed_taps(readings, taps, path)
    design = _with_warnings(follow_centre(request.chip, base, design), warnings)
    return Outcome(design, target.name, taps, prediction, readings.taken, if_uneven)


def from_project(
    request: Request, source: Chip, source_panel: Panel, source_taps: str | None
) -> Outcome:
    chip, panel, taps = request.chip, request.panel, None
    known = source_taps is not None or source_panel.taps, request.taps is not None or panel.taps
    asked = source_taps is not None or request.taps is not None
    if asked and not all(known):
        raise InputError("to match channels by grey level, give both --from-taps and --taps.")
    if asked or (all(known) and source_panel.taps != panel.taps):
        request = replace(
            request, panel=replace(panel, normally=panel.normally or source_panel.normally)
        )
        new = _taps(request, "matching by grey level")
        flags = source_taps, request.bits, new.normally_white
        taps = (find_taps(source, source_panel, *flags), new)
    codes = _curve(source, request.base)
    return Outcome(convert_curve(source, codes, chip, _curve(chip, chip.banks[0]), taps))


def _guessed_taps(readings: Readings, taps: Taps, path: Path) -> list[str]:
    missing = [str(grey) for grey in taps.greys if grey not in readings.levels]
    warning = (
        f"{path} has no reading at {'the taps at greys' if missing[1:] else 'the tap at grey'} "
        f"{listed(missing, most=len(taps.greys))}, so the light there was guessed from the greys "
        "either side. Measure every tap for exact codes."
    )
    return [warning] if missing else []


def _with_warnings(design: Design, earlier: list[str]) -> Design:
    return replace(design, warnings=earlier + design.warnings)


def _taps(request: Request, flag: str) -> Taps:
    flags = request.taps, request.bits, request.normally_white
    return find_taps(request.chip, request.panel, *flags, needed_by=flag)


def _curve(chip: Chip, name: str | None) -> tuple[int, ...]:
    if name is None and len(chip.curves) > 1:
        raise InputError(f"say which curve to start --from: {list_names(chip.curves)}.")
    codes = chip.curves[require_name(chip.curves, name or chip.banks[0], chip.curves_path)]
    require_pairs(chip, codes)
    return codes
