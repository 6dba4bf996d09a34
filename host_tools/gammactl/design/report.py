"""What `design` tells the user."""

from typing import Any

import numpy as np

from gammactl import console
from gammactl.design.modes import Outcome
from gammactl.project import Chip

_WORTH_SAYING = 0.5  # L*


def describe(chip: Chip, name: str, outcome: Outcome, saved: bool) -> dict[str, Any]:
    codes = outcome.design.codes
    report: dict[str, Any] = {
        "name": name,
        "part": chip.part,
        "file": str(chip.curves_path),
        "saved": saved,
        **chip.by_channel(codes),
        "warnings": outcome.design.warnings,
    }
    prediction, taps = outcome.prediction, outcome.taps
    if prediction is None or taps is None:
        return report
    report["read"] = outcome.taken
    worst = int(np.argmax(abs(prediction.errors)))
    report["prediction"] = {
        "target": outcome.target,
        "normally": "white" if taps.normally_white else "black",
        "taps": [
            {
                "grey": grey,
                "channels": [chip.channels[index] for index in pair],
                "target_light": float(f"{prediction.wanted[row]:.5g}"),
                "light": float(f"{prediction.light[row]:.5g}"),
                "error_lstar": round(float(prediction.errors[row]), 2) + 0.0,
            }
            for grey, pair, row in zip(taps.greys, taps.pairs, prediction.tap_rows, strict=True)
        ],
        "worst_error_lstar": round(prediction.worst, 2),
        "worst_error_if_uneven_lstar": round(max(outcome.if_uneven, prediction.worst), 2),
        "worst_grey": int(prediction.greys[worst]),
    }
    return report


def show_report(report: dict[str, Any]) -> None:
    def value(channel: str) -> str:
        return f"{report['codes'][channel]:4} {report['volts'][channel]:7.3f} V"

    if prediction := report.get("prediction"):
        console.show(report["read"])
        rows = [
            [
                str(tap["grey"]),
                "/".join(tap["channels"]),
                *map(value, tap["channels"]),
                f"{tap['target_light']:.4g}",
                f"{tap['light']:.4g}",
                f"{tap['error_lstar']:+.2f}",
            ]
            for tap in prediction["taps"]
        ]
        columns = ["grey", "pair", "upper", "lower", "target", "light", "error"]
        console.show(console.table(columns, rows))
        at_taps = max(abs(tap["error_lstar"]) for tap in prediction["taps"])
        console.show(
            f"Normally {prediction['normally']} panel, {prediction['target']}. Predicted error "
            f"in L*: {at_taps:.2f} at the taps, {prediction['worst_error_lstar']:.2f} over all "
            f"greys (at {prediction['worst_grey']})."
        )
        uneven = prediction["worst_error_if_uneven_lstar"]
        if uneven > prediction["worst_error_lstar"] + _WORTH_SAYING:
            console.show(
                "That assumes a source driver that divides evenly where no grey was measured. If "
                f"it does not, the error can be {uneven:.1f} or more. Measure greys between the "
                "taps, and give them to --measured."
            )
    else:
        rows = [[channel, value(channel)] for channel in report["codes"]]
        console.show(console.table(["channel", "code and volts"], rows))
    if report["saved"]:
        console.show(f"Saved {report['name']!r} in {report['file']}.")
    else:
        console.show("Dry run: nothing was saved.")
