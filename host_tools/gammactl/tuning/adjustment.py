"""What `adjust` makes of a curve, and what it tells the user."""

import shlex
from dataclasses import asdict

from gammactl import console
from gammactl.errors import InputError
from gammactl.live import Report
from gammactl.project import Chip
from gammactl.project.pairs import require_pairs
from gammactl.project.worthless import is_blank, is_synthetic
from gammactl.tuning.tone import AssumedTaps, Tone
from gammactl.tuning.trimmer import Trimmer


def require_adjustable(chip: Chip, base: str) -> None:
    if is_blank(chip.part, chip.curves[base]):
        raise InputError(f"{base!r} is blank: there is no curve to move the taps along.")
    require_pairs(chip, chip.curves[base])
    if len(chip.pairs) < 3:
        raise InputError(
            f"this {chip.part} has no gamma pair between those of black and white, which stay."
        )


def adjust(assumed: AssumedTaps, base: str, tone: Tone) -> Report:
    taps, chip = assumed.taps, assumed.taps.chip
    old = chip.curves[base]
    trimmer = Trimmer(chip, old, None, assumed)
    warnings = [f"a pair stopped short: {obstacle}" for obstacle in trimmer.set_tone(tone)]
    if is_synthetic(chip.part, old):
        warnings.append(f"{base!r} is synthetic, and no panel's own. So is a curve made from it.")
    if tuple(trimmer.codes) == old:
        warnings.append(
            f"no code differs from {base!r}. Give --gamma, --shadows, --midtones or --highlights, "
            "or a larger amount."
        )
    return {
        "part": chip.part,
        "from": base,
        "settings": asdict(tone),
        **chip.by_channel(trimmer.codes),
        "normally": "white" if taps.normally_white else "black",
        "taps": [
            {
                "grey": grey if assumed.greys_known else None,
                "sets": assumed.regions[pair],
                "channels": [chip.channels[index] for index in pair],
                "change": [trimmer.codes[index] - old[index] for index in pair],
            }
            for grey, pair in zip(taps.greys, taps.pairs, strict=True)
        ],
        "assumptions": assumed.assumptions,
        "warnings": warnings,
    }


def show_report(report: Report) -> None:
    rows = [
        [
            tap["sets"] if tap["grey"] is None else f"{tap['sets']} ({tap['grey']})",
            "/".join(tap["channels"]),
            *(
                f"{report['codes'][name]:4} {report['volts'][name]:7.3f} V"
                for name in tap["channels"]
            ),
            "{:+4} {:+4}".format(*tap["change"]) if any(tap["change"]) else "",
        ]
        for tap in report["taps"]
    ]
    console.show(console.table(["sets", "pair", "upper", "lower", "change"], rows))
    if report["saved"]:
        console.show(
            f"Saved {report['name']!r} in {report['file']}. To see it: `gammactl deploy`, then "
            f"`gammactl bank {shlex.quote(report['name'])}`."
        )
    else:
        console.show("Dry run: nothing was saved.")
