"""The [panel] section: what is known of the glass behind the chip. Only the PC uses it."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from gammactl.project.editing import edit_project
from gammactl.project.model import PROJECT_FILE, Chip, Panel
from gammactl.project.tomlfile import Section, read_toml
from gammactl.wording import listed, shown

TOP_GREY = {6: 63, 8: 255, 10: 1023}  # by the source driver's bits
_MOST_DRIFT = 1.0  # volts; real panels drift by a fifth of this


def check_taps(greys: Sequence[int], bits: int | None) -> tuple[tuple[int, ...], int]:
    """The taps, rising, and the driver's highest grey. Raises ValueError with the cause."""
    if list(greys) not in (sorted(set(greys)), sorted(set(greys), reverse=True)):
        raise ValueError("give each grey level once, in order.")
    if len(greys) < 2 or min(greys) < 0:
        raise ValueError("give two or more grey levels, from 0 up.")
    top = max(greys) if bits is None else TOP_GREY.get(bits, -1)
    if top not in TOP_GREY.values() or max(greys) > top:
        raise ValueError(
            f"the last tap is {shown(max(greys))}. End at 63, 255 or 1023, or give --bits 6, 8 or "
            "10 (bits, under [panel]) for a driver with room for it."
        )
    return tuple(sorted(greys)), top


def check_centre(volts: Sequence[float], tap_count: int | None) -> None:
    """Raises ValueError with the cause."""
    if not volts or (tap_count and len(volts) not in (1, 2, tap_count)):
        each = f"{tap_count} (one for each tap)" if tap_count else "one for each tap"
        raise ValueError(f"takes one voltage, two (at black and at white), or {each}.")
    if (drift := max(volts) - min(volts)) > _MOST_DRIFT:
        raise ValueError(f"drifts by {drift:g} V; the limit is 1 V. A typo?")


def read_panel(section: Section) -> Panel:
    bits = section.choice("bits", tuple(TOP_GREY), None) if "bits" in section else None
    taps = _read_taps(section, bits) if "taps" in section else None
    kinds = ("black", "white")
    return Panel(
        taps=taps,
        bits=bits,
        normally=section.choice("normally", kinds, None) if "normally" in section else None,
        centre=_read_centre(section, taps) if "centre" in section else None,
    )


def panel_warnings(section: Section, panel: Panel, chips: Sequence[Chip]) -> list[str]:
    """No errors: a board runs whatever this section says."""
    warnings = []
    if panel.taps and all(len(chip.pairs) != len(panel.taps) for chip in chips):
        pairs = listed(f"the {chip.part} has {len(chip.pairs)}" for chip in chips)
        text = f"{len(panel.taps)} taps need as many gamma pairs, and {pairs}."
        warnings.append(section.locate("taps", text))
    if panel.centre and all(max(panel.centre) >= chip.scale.vs for chip in chips):
        warnings.append(section.locate("centre", "is not below vs. It is usually about half."))
    return warnings


def save_panel(directory: Path, panel: Panel) -> Panel:
    """Write what `panel` knows into gamma.toml, and return the section as it then is."""
    settings = {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in asdict(panel).items()
        if value is not None
    }
    lines = (f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
    edit_project(
        directory,
        lambda top: top.setdefault("panel", {}).update(settings),
        lambda top: read_panel(top.section("panel")),
        "".join(["[panel]\n", *lines]),
    )
    return read_panel(read_toml(directory / PROJECT_FILE).section("panel"))


def _read_taps(section: Section, bits: int | None) -> tuple[int, ...]:
    try:
        return check_taps(section.items("taps", int, "[0, 32, 128, 255]"), bits)[0]
    except ValueError as error:
        raise section.error("taps", str(error)) from None


def _read_centre(section: Section, taps: Sequence[int] | None) -> tuple[float, ...]:
    value = section.values["centre"]
    volts = value if isinstance(value, list) else [value]
    if not all(type(each) in (int, float) and 0 < each < 100 for each in volts):
        raise section.error(
            "centre", f"expected volts, such as 7.5 or [7.6, 7.4], not {shown(value)}."
        )
    try:
        check_centre(volts, len(taps) if taps else None)
    except ValueError as error:
        raise section.error("centre", str(error)) from None
    return tuple(map(float, volts))
