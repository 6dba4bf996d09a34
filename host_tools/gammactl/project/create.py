"""Starting a project folder: all of it or none, and never over a file that is there."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gammabuf.analog import RATINGS, Scale
from gammabuf.parts import PARTS
from gammactl.curves import is_listing, read_curves, write_curves
from gammactl.errors import InputError
from gammactl.files import write_atomically
from gammactl.project.boards import board_names, find_board, read_board
from gammactl.project.chips import SUPPLY_KEYS, build_chip
from gammactl.project.curve_checks import check_curves
from gammactl.project.keys import CHANNEL_ROLES
from gammactl.project.loader import load_project
from gammactl.project.model import PROJECT_FILE, ROLES, Chip, Curves, Project, part_name
from gammactl.project.pairs import doubt_of_pairs, named, telling_curve, work_out_pairs
from gammactl.project.starter import starter_curves
from gammactl.project.template import Draft, Placeholder, render_project
from gammactl.project.tomlfile import parse_toml
from gammactl.project.wiring import Wiring
from gammactl.project.worthless import is_blank
from gammactl.sheets.text import read_bytes, read_text
from gammactl.wording import listed, shown

_PLACEHOLDER_VS = 18.0  # within every part's range
_REFERENCE_MARGIN = 0.2
_IGNORED = b"# The state of `gammactl --sim`.\n.gammasim/\n"

_Contents = dict[str, bytes | tuple[str, Curves]]  # by file name: its bytes, or a part's curves


@dataclass(frozen=True)
class Created:
    project: Project
    files: tuple[Path, ...]
    placeholders: dict[str, float]  # supplies that were not given, and what stands for them
    found_unused: tuple[str, ...]  # channels marked unused because they are 0 in every curve

    def wiring_notes(self) -> Iterator[str]:
        """What was found of the pairs, unless it is the usual."""
        for chip in self.project.chips:
            if doubt := doubt_of_pairs(chip, telling_curve(chip.part, chip.curves)):
                yield doubt
                continue
            paired = [index for index in chip.ladder if index not in chip.unpaired]
            if paired != sorted(paired):
                pairs = listed(map("/".join, named(chip, chip.pairs)), most=10)
                yield (
                    f"the outputs of the {chip} are not in the usual order. By their codes, the "
                    f"pairs are {pairs}. If that is wrong, correct `pairs` in {PROJECT_FILE}."
                )
            if spare := [chip.channels[index] for index in chip.unpaired]:
                yield (
                    f"no pair fits {listed(spare)} of the {chip}, so no command moves or crosses "
                    f"such an output. In {PROJECT_FILE}, list a spare one under unused, and one "
                    "that drives VCOM under vcom."
                )


@dataclass(frozen=True)
class NewChip:
    part: str
    curves: Path | Curves | None  # a file to copy, codes by name, or None for synthetic ones
    settings: Mapping[str, Any]  # keys of [[chip]], such as vs, address, banks or vcom_limits


def create_project(
    directory: Path,
    part: str,
    board: str,
    role: str = "loader",
    curves: Path | Curves | None = None,
    settings: Mapping[str, Any] | None = None,
    pins: Mapping[str, int | bool] | None = None,
) -> Created:
    """`create_project_of`, for one chip."""
    chip = NewChip(part_name(part), curves, settings or {})
    return create_project_of(directory, [chip], board, role, pins)


def create_project_of(
    directory: Path,
    chips: Sequence[NewChip],
    board: str,
    role: str = "loader",
    pins: Mapping[str, int | bool] | None = None,
    speed: int | None = None,
) -> Created:
    """Write a project that passes `check`, or raise InputError and leave nothing behind."""
    if role.lower() not in ROLES:
        raise InputError(f"unknown role {shown(role)}. Give {listed(ROLES, 'or')}.")
    board_path = find_board(board, Path())
    board_file = read_board(board_path)
    contents: _Contents = {}
    if board.strip().lower() in board_names():
        board = board_file.name
    else:
        board = _copy_in(board_path, directory, "board.toml", contents)
    drafts = [
        _draft(chip, directory, f"curves{number if number > 1 else ''}", contents)
        for number, chip in enumerate(chips, 1)
    ]
    top = {"board": board, "role": role.lower()}
    render = partial(render_project, top, drafts, {"speed": speed} if speed else {}, pins or {})
    # Checked before anything is copied, so that an error names the user's own file.
    top_section = parse_toml(render(board_file), directory / PROJECT_FILE)
    checked = []
    for chip, draft, section in zip(chips, drafts, top_section.sections("chip"), strict=True):
        origin = chip.curves if isinstance(chip.curves, Path) else directory / draft.keys["curves"]
        checked.append(build_chip(section, origin, draft.curves))
        check_curves(checked[-1])
        if chip.curves is not None and (pairs := _clear_pairs(checked[-1])):
            draft.keys["pairs"] = pairs
    Wiring(board_file, top_section.section("pins"), top["role"], checked)

    if not os.path.lexists(directory / ".gitignore"):
        contents[".gitignore"] = _IGNORED
    contents[PROJECT_FILE] = render(board_file).encode()
    project = _write(directory, contents)
    placeholders = {key: volts for each in drafts for key, volts in _guessed(each.keys).items()}
    idle = [
        channel
        for chip, draft in zip(chips, drafts, strict=True)
        if "unused" not in chip.settings
        for channel in draft.keys.get("unused", ())
    ]
    return Created(project, tuple(directory / name for name in contents), placeholders, tuple(idle))


def placeholders_in(project: Project) -> list[str]:
    """The supplies that a new project's gamma.toml had to guess, and that are unchanged."""
    text = read_text(project.directory / PROJECT_FILE)
    marked = re.findall(r"^(\w+) = ([0-9]+\.[0-9]+) +# PLACEHOLDER", text, re.MULTILINE)
    known = [{}, *({"vs": chip.scale.vs} for chip in project.chips)]
    guesses = {
        guess
        for chip in project.chips
        for settings in known
        for guess in _guessed(_supplies(chip.part, settings)).items()
    }
    return list(dict.fromkeys(key for key, volts in marked if (key, float(volts)) in guesses))


def _draft(chip: NewChip, directory: Path, stem: str, contents: _Contents) -> Draft:
    part, curves, settings = chip.part, chip.curves, chip.settings
    supplies = _supplies(part, settings)
    codes = _codes(curves, part, supplies, _guessed(supplies))
    # A dump or C source could take no new curves, so it is not copied.
    if isinstance(curves, Path) and not is_listing(curves, part):
        suffix = curves.suffix.lower() if curves.suffix[1:].isalnum() else ".csv"
        name = _copy_in(curves, directory, stem + suffix, contents)
    else:
        name = f"{stem}.csv"
        contents[name] = (part, codes)
    keys = {"part": part, "address": 0x74, **supplies, "curves": name, **settings}
    if settings.keys().isdisjoint(CHANNEL_ROLES) and (idle := _idle_channels(part, codes)):
        keys["unused"] = idle
    note = "SYNTHETIC, made by formula: replace them with your panel's" if curves is None else ""
    return Draft(keys, codes, note)


def _clear_pairs(chip: Chip) -> list[list[str]]:
    codes = telling_curve(chip.part, chip.curves)
    if chip.pairs_are_stated or is_blank(chip.part, codes):
        return []
    return named(chip, work_out_pairs(chip, codes) or ())


def _guessed(keys: Mapping[str, Any]) -> dict[str, float]:
    return {key: float(value) for key, value in keys.items() if isinstance(value, Placeholder)}


def _supplies(part: str, settings: Mapping[str, Any]) -> dict[str, float]:
    supplies: dict[str, float] = {"vs": Placeholder(_PLACEHOLDER_VS)}
    if RATINGS[part].has_references:
        vs = settings.get("vs", _PLACEHOLDER_VS)
        supplies["refh"] = Placeholder(round(vs - _REFERENCE_MARGIN, 6))
        supplies["refl"] = Placeholder(_REFERENCE_MARGIN)
    return supplies | {key: settings[key] for key in SUPPLY_KEYS if key in settings}


class _GuessedScale(Scale):
    """Volts turned into codes by a guessed supply would be a silent misread."""

    missing: tuple[str, ...] = ()

    def code(self, volts: float) -> int:
        options = listed(f"--{key}" for key in self.missing)
        raise InputError(f"a value in volts needs the real supplies. Give {options}.")


def _codes(
    curves: Path | Curves | None,
    part: str,
    supplies: Mapping[str, float],
    placeholders: Mapping[str, float],
) -> Curves:
    try:
        scale = Scale(part, **supplies, divider_kohm=None)
    except ValueError as error:
        raise InputError(f"{error}.") from None
    if curves is None:
        return starter_curves(part, scale)
    if not isinstance(curves, Path):
        return curves
    # With references, the codes depend on those alone.
    if missing := tuple(key for key in placeholders if key != "vs" or scale.refh is None):
        scale = _GuessedScale(part, **supplies, divider_kohm=None)
        scale.missing = missing
    return read_curves(curves, part, scale)


def _idle_channels(part: str, curves: Curves) -> tuple[str, ...]:
    by_channel = zip(PARTS[part].channels, zip(*curves.values(), strict=True), strict=True)
    return tuple(channel for channel, codes in by_channel if not any(codes))


def _copy_in(source: Path, directory: Path, name: str, contents: _Contents) -> str:
    """A user's file's name in the project. It is copied unless it lies there already."""
    if source.resolve().parent == directory.resolve() and source.resolve().name.isprintable():
        return source.resolve().name
    contents[name] = read_bytes(source)
    return name


def _write(directory: Path, contents: _Contents) -> Project:
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory} is a file. Name a folder.")
    if taken := [name for name in contents if os.path.lexists(directory / name)]:
        raise InputError(
            f"{directory} already has {listed(taken)}, and nothing is overwritten. "
            "Name another folder."
        )
    with ExitStack() as undo:
        try:
            for folder in _missing_folders(directory):
                folder.mkdir()
                undo.callback(_remove, folder)
            for name, content in contents.items():
                (directory / name).touch(exist_ok=False)
                undo.callback(_remove, directory / name)
                if isinstance(content, bytes):
                    write_atomically(directory / name, content)
                else:
                    write_curves(directory / name, *content)
        except OSError as error:
            raise InputError(f"cannot create {error.filename}: {error.strerror}.") from error
        project = load_project(directory)
        undo.pop_all()
    return project


def _missing_folders(directory: Path) -> Iterator[Path]:
    return (folder for folder in (*reversed(directory.parents), directory) if not folder.exists())


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            path.rmdir()
        else:
            path.unlink()
