"""The three ways to a new curve, from the command's flags to codes and a prediction."""

from dataclasses import dataclass, replace
from pathlib import Path

from gammactl.curves.lookup import list_names, require_name
from gammactl.design.convert import convert_curve
from gammactl.design.measurements import read_greys, read_vt
from gammactl.design.prediction import Prediction, predict
from gammactl.design.response import fit_response
from gammactl.design.solve import Design, correct_curve, design_curve, response_from_greys
from gammactl.design.taps import Taps, parse_centres, parse_taps, parse_volts
from gammactl.design.targets import parse_target
from gammactl.errors import InputError
from gammactl.project import Chip


@dataclass(frozen=True)
class Request:
    """The flags, as typed."""

    chip: Chip
    base: str | None
    target: str
    taps: str | None
    bits: int | None
    centre: str | None
    normally_white: bool | None
    peak: float | None


@dataclass(frozen=True)
class Outcome:
    design: Design
    target: str | None = None
    taps: Taps | None = None
    prediction: Prediction | None = None


def from_vt(request: Request, path: Path, black: str | None, white: str | None) -> Outcome:
    chip, target = request.chip, parse_target(request.target)
    response = fit_response(*read_vt(path, target, request.peak), str(path))
    if request.normally_white not in (None, response.normally_white):
        raise InputError(f"{path} shows the other kind of panel than --normally says.")
    taps = _taps(replace(request, normally_white=response.normally_white), "--vt")
    if request.centre is None:
        raise InputError("--vt needs --centre: the voltage about which the pairs lie.")
    ends = (
        None if black is None else parse_volts(black, "--black"),
        None if white is None else parse_volts(white, "--white"),
    )
    base = _curve(chip, request.base or chip.banks[0])
    design = design_curve(response, target, taps, parse_centres(request.centre, taps), base, ends)
    prediction = predict(response, target, taps, design.codes, design.ends)
    return Outcome(design, target.name, taps, prediction)


def from_greys(request: Request, path: Path) -> Outcome:
    target, taps = parse_target(request.target), _taps(request, "--measured")
    base = _curve(request.chip, request.base)
    greys, light = read_greys(path, taps.top, target, request.peak)
    response = response_from_greys(greys, light, taps, base, str(path))
    centres = taps.centres(base) if request.centre is None else parse_centres(request.centre, taps)
    design = correct_curve(response, target, taps, centres, base)
    return Outcome(design, target.name, taps, predict(response, target, taps, design.codes))


def from_project(request: Request, source: Chip, source_taps: str | None) -> Outcome:
    chip, taps = request.chip, None
    if (source_taps is None) != (request.taps is None):
        raise InputError("to match channels by grey level, give both --from-taps and --taps.")
    if source_taps is not None:
        old = _taps(replace(request, chip=source, taps=source_taps), "--from-taps")
        taps = (old, _taps(request, "--from-taps"))
    codes = _curve(source, request.base)
    return Outcome(convert_curve(source, codes, chip, chip.curves[chip.banks[0]], taps))


def _taps(request: Request, flag: str) -> Taps:
    if request.taps is None:
        raise InputError(f"{flag} needs --taps: the source driver's grey levels.")
    if request.normally_white is None:
        raise InputError(
            f"{flag} needs --normally black (VA, IPS) or --normally white (TN): "
            "it decides which pair drives which tap."
        )
    greys, top = parse_taps(request.taps, request.bits, request.chip)
    return Taps(request.chip, greys, top, request.normally_white)


def _curve(chip: Chip, name: str | None) -> tuple[int, ...]:
    if name is None and len(chip.curves) > 1:
        raise InputError(f"say which curve to start --from: {list_names(chip.curves)}.")
    return chip.curves[require_name(chip.curves, name or chip.banks[0], chip.curves_path)]
