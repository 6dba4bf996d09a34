"""What a calibration has found, as JSON and as text."""

from pathlib import Path

import numpy as np

from gammactl import console
from gammactl.calibrate.loop import Result, shown_greys
from gammactl.calibrate.rig import WHITE, Rig
from gammactl.calibrate.verdict import errors, worst_error
from gammactl.design.targets import Target
from gammactl.errors import InputError
from gammactl.files import write_atomically
from gammactl.live import Report
from gammactl.plots.report import Measured, render_report
from gammactl.project import Chip
from gammactl.wording import listed

_MOST_DOUBT = 1.0  # greys
_NEAR_BEST = 0.3  # L*, beside the noise
_SLIGHT_DRIFT = 0.02


def describe(
    chip: Chip, target: Target, tolerance: float, rig: Rig, result: Result | None
) -> Report:
    """Without a result, only the starting curve was measured. `met` is of the curve that stays."""
    before = result.comparison.before if result else rig.sweep_of(rig.start)
    saved = bool(result and result.comparison.is_better)
    grey, error = worst_error(result.comparison.after if result and saved else before, target)
    report = {
        "target": target.name,
        "tolerance": tolerance,
        "met": round(error, 2) <= tolerance,
        "saved": saved,
        "worst_grey": grey,
        "error_before": round(worst_error(before, target)[1], 2),
        "before": _greys(before, target),
        "drift": round(rig.backlight()[-1] - 1, 4),
    }
    if not result:
        return report | chip.by_channel(rig.start)
    comparison = result.comparison
    after, greys = _greys(comparison.after, target), shown_greys(result.taps)
    pairs = chip.pairs if result.normally_white else chip.pairs[::-1]
    by_grey = {one["grey"]: one for one in after}
    between = [abs(one["error"]) for one in after if one["grey"] not in greys]
    return report | {
        "normally": "white" if result.normally_white else "black",
        "discovered": bool(result.doubts),
        "taps": [
            {
                **by_grey.get(grey, {"grey": grey, "light": None, "error": None}),
                "channels": [chip.channels[index] for index in pair],
                "codes": [result.codes[index] for index in pair],
            }
            for grey, pair in zip(greys, pairs, strict=True)
        ],
        "after": after,
        "error_after": max(abs(one["error"]) for one in after),
        "error_between_taps": max(between, default=None),
        "error_best": round(result.best, 2),
        "at_best": abs(error - result.best) <= _NEAR_BEST + comparison.noise / 2,
        "noise": round(comparison.noise, 2),
        "moved_ends": ["white" if end else "black" for end in comparison.moved_ends],
        **chip.by_channel(result.codes),
    }


def _greys(light: dict[int, float], target: Target) -> list[Report]:
    return [
        {"grey": grey, "light": float(f"{light[grey]:.5g}"), "error": round(error, 2) + 0.0}
        for grey, error in errors(light, target).items()
    ]


def is_sound(report: Report) -> bool:
    """Whether the meter bore the fit out, so that the taps that it found can be believed."""
    return (
        bool((report["met"] and report["saved"]) or report["at_best"]) and not report["moved_ends"]
    )


def doubtful_taps(result: Result) -> str:
    doubts = zip(result.taps, result.doubts, strict=False)
    greys = [str(grey) for grey, doubt in doubts if doubt > _MOST_DOUBT]
    return f"the readings leave doubt about the tap near grey {listed(greys)}" if greys else ""


def write_page(
    path: Path, chip: Chip, target: Target, rig: Rig, result: Result | None, report: Report
) -> str | None:
    """The HTML report's path. The curve is saved by now, so a failure is only a warning."""

    def measured(stage: str, name: str, codes: tuple[int, ...]) -> Measured:
        greys, light = np.array([(one["grey"], one["light"]) for one in report[stage]]).T
        return Measured(name, codes, greys, light)

    before, after, taps = measured("before", report["from"], rig.start), None, []
    facts = {"Meter": report["meter"], "Readings": str(report["readings"])}
    if result:
        after, taps = measured("after", report["name"], result.codes), shown_greys(result.taps)
        facts["Panel"] = f"normally {report['normally']}"
        facts["Result"] = "The new curve was saved." if report["saved"] else _why_not(report)
    if not report["met"] and result:
        facts["Tolerance"] = f"Missed: {explain_miss(report)}"
    if report["warnings"]:
        facts["Warnings"] = " ".join(report["warnings"])
    try:
        page = render_report(
            chip, target, before, after, taps=taps, unit=report["unit"], facts=facts
        )
        write_atomically(path, page)
    except InputError as error:
        console.warn(f"no report: {error}")
        return None
    return str(path)


def explain_miss(report: Report) -> str:
    error = report["error_after" if report["saved"] else "error_before"]
    miss = (
        f"grey {report['worst_grey']} is {error:.2f} L* off, and --tolerance is "
        f"{report['tolerance']:g}."
    )
    if report["at_best"]:
        return (
            f"{miss} That is about as good as these taps allow: the fit finds no codes better than "
            f"{report['error_best']:.2f} L*. If the panel is flat near an end, move that end "
            "inwards."
        )
    return (
        f"{miss} The fit expected {report['error_best']:.2f} L*. Check that the readings are "
        "steady, and run it again without --quick. If [panel] gives the taps, add --discover."
    )


def _why_not(report: Report) -> str:
    if report["moved_ends"]:
        return f"The new curve was not saved: it moves {listed(report['moved_ends'])}."
    return (
        "The new curve was not saved: it is not better by more than the meter's noise "
        f"({report['noise']:.2f} L*)."
    )


def show(report: Report) -> None:
    stages = [stage for stage in ("before", "after") if stage in report]
    taps = {
        tap["grey"]: ["/".join(tap["channels"]), "/".join(map(str, tap["codes"]))]
        for tap in report.get("taps", ())
    }
    rows = [
        [
            each[0]["grey"],
            *(cell for one in each for cell in (f"{one['light']:.2f}", f"{one['error']:+.2f}")),
            *taps.get(each[0]["grey"], ["", ""] if taps else []),
        ]
        for each in zip(*(report[stage] for stage in stages), strict=True)
    ]
    unit = f" ({report['unit']})" if report["unit"] else ""
    columns = [name for stage in stages for name in (stage + unit, "error (L*)")]
    console.show(console.table(["grey", *columns, *["outputs", "codes"] * bool(taps)], rows))

    worst = f"Worst error against {report['target']}, at {len(rows)} greys from 0 to {WHITE}:"
    lines = [f"\nMeter: {report['meter']}."]
    if abs(report["drift"]) > _SLIGHT_DRIFT:
        lines.append(f"White drifted by {report['drift']:+.0%}. The figures allow for that.")
    if not taps:
        lines.append(f"{worst} {report['error_before']:.2f} L*, at grey {report['worst_grey']}.")
        last = "Nothing was changed."
    else:
        lines[0] += f" The panel is normally {report['normally']}."
        lines.append(
            f"{worst} {report['error_before']:.2f} L* before, {report['error_after']:.2f} after."
        )
        last = f"{_why_not(report)} The chip has its old curve back."
    if report["saved"]:
        last = (
            f"Saved {report['name']!r} in {report['file']}. The chip has it in RAM only: to keep "
            "it, put it in `banks` and run gammactl deploy."
        )
    lines += [
        f"The {report['readings']} readings are in {report['readings_file']}.",
        *[f"The report is {report['report_file']}."] * bool(report["report_file"]),
        *["The taps and the polarity are under [panel] in gamma.toml."] * report["panel_saved"],
        last,
    ]
    console.show("\n".join(lines))
