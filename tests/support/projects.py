"""Project folders for tests."""

import os
from pathlib import Path

import pytest
import tomlkit

from gammabuf.analog import Scale
from gammactl.curves import write_curves
from gammactl.errors import InputError
from gammactl.project import keys, load_project
from gammactl.project.starter import starter_curves


def supplies(part):
    return {"vs": 18.0, "refh": 17.8, "refl": 0.2} if part == "BUF20800" else {"vs": 18.0}


def default_curves(part):
    """The curves "day" and "night", for which `check` has no warning."""
    return starter_curves(part, Scale(part, **supplies(part)))


def make_project(tmp_path, part="BUF20800", role="loader", board="pico", curves=None, **settings):
    """Write a project into the folder `tmp_path`, unchecked, and return that folder.

    `curves` maps names to codes, or is a file's text; the default is `default_curves(part)`.
    `speed` and the keys of [[chip]] are given by name (`unused=["OUT3"]`, `eeprom={"ea1": 1}`),
    and so are top-level keys and whole sections (`watchdog_ms=2000`, `pins={"ld": False}`).
    None leaves a key out. `others` lists further chips, each a part's name or a dict of
    [[chip]] keys and `curves`; they are at 0x75 unless they say otherwise.
    """
    directory = Path(tmp_path)
    directory.mkdir(parents=True, exist_ok=True)
    first = {key: settings.pop(key) for key in keys.CHIP if key in settings}
    chips = [{"part": part, "curves": curves, **first}]
    for other in settings.pop("others", ()):
        chips.append({"address": 0x75, **({"part": other} if isinstance(other, str) else other)})
    if "speed" in settings:
        settings["bus"] = {"speed": settings.pop("speed")}
    document = _without_none({"board": str(board), "role": role, **settings})
    document["chip"] = [_chip(directory, number, chip) for number, chip in enumerate(chips, 1)]
    (directory / "gamma.toml").write_text(tomlkit.dumps(document), encoding="utf-8")
    return directory


def _chip(directory, number, chip):
    part, curves = chip["part"], chip.get("curves")
    path = directory / ("curves.csv" if number == 1 else f"curves{number}.csv")
    if isinstance(curves, str):
        path.write_text(curves, encoding="utf-8")
    else:
        write_curves(path, part, curves or default_curves(part))
    return _without_none({"part": part, **supplies(part), **chip, "curves": path.name})


def _without_none(table):
    return {key: value for key, value in table.items() if value is not None}


def refusal(directory):
    """The message with which a project is refused, with paths relative to its folder."""
    with pytest.raises(InputError) as caught:
        load_project(directory)
    return str(caught.value).replace(f"{directory}{os.sep}", "")
