"""gammactl simulate"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gammactl import console
from gammactl.errors import InputError
from gammactl.files import write_atomically
from gammactl.live import Report, split_directory
from gammactl.options import Json
from gammactl.plots.output import picture_format
from gammactl.project import Project, load_project
from gammactl.wording import counted

if TYPE_CHECKING:
    from gammactl.playback.player import Playback

_USAGE = "LEVELS [DIR]"


def command(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar=_USAGE, help="A file of levels or a folder of pictures, and the project."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The plot: a .png or .svg file.")
    ] = Path("frames.png"),
    vcd: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The bus and pins. Default: the plot's name, as .vcd."),
    ] = None,
    vcd_from: Annotated[
        int, typer.Option(metavar="FRAME", min=0, help="The frame at which the VCD starts.")
    ] = 0,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the files.")] = False,
    json: Json = False,
) -> None:
    """Play picture levels, one a frame, through the firmware on a new simulated board.

    Plots the level and the outputs, and writes the bus and pins as a VCD for PulseView. The
    simulated board that other commands share is left alone.

    Pictures play in natural order, and the level of each is its mean luma (BT.601). Transparent
    pixels count as black. The VCD ends after 100 million ticks, which is 10 s at 400 kHz.
    """
    directory, (source,) = split_directory(words, 1, f"simulate {_USAGE}")
    file_format = picture_format(output, ("png", "svg"), force)
    vcd = vcd or output.with_suffix(".vcd")
    picture_format(vcd, ("vcd",), force)
    for path in (output, vcd):
        if not path.parent.is_dir():
            raise InputError(f"{path}: cannot write it: its folder does not exist.")
    project = _load(directory)
    levels = _read(Path(source), output)
    if vcd_from >= len(levels):
        raise InputError(f"--vcd-from {vcd_from}: the frames are 0 to {len(levels) - 1}.")

    from gammactl.playback.player import play
    from gammactl.playback.trace import most_frames, to_vcd
    from gammactl.plots.frames import render

    traced = range(vcd_from, len(levels))[: most_frames(project.speed, project.vsync.frame_rate)]
    with console.progress(f"Playing {counted(len(levels), 'frame')}", len(levels)) as progress:
        playback = play(project, levels, traced, progress.advance)
        assert playback.trace
        progress.update(text="Writing the plot and the VCD")
        write_atomically(output, render(project, playback, file_format))
        write_atomically(vcd, to_vcd(playback.trace))

    if playback.speed != project.speed:
        console.warn(
            f"the simulator has no high-speed bus: it ran at {playback.speed // 1000} kHz."
        )
    for text in dict.fromkeys(playback.violations):
        console.warn(f"a data-sheet rule was broken: {text}.")
    if traced.stop < len(levels):
        console.note(
            f"The VCD ends early, to stay quick to open. --vcd-from {traced.stop} goes on."
        )
    report = _report(project, playback, output, vcd, traced)
    if json:
        console.show_json(report)
    else:
        for label, text in _lines(report):
            console.show(f"{label:<10}{text}")


def _load(directory: Path) -> Project:
    project = load_project(directory)
    if project.role != "companion" or not (project.dynamic and project.dynamic.levels):
        role = "" if project.role == "companion" else 'set role = "companion" and '
        raise InputError(
            f"this project follows no picture levels: in gamma.toml, {role}give [dynamic] its "
            'levels, such as levels = [[0, "night"], [255, "day"]].'
        )
    for warning in project.warnings:
        console.warn(warning)
    return project


def _read(source: Path, plot: Path) -> list[int]:
    from gammactl.playback.pictures import find_pictures, is_picture, picture_level
    from gammactl.sheets.levels import read_levels

    if not source.is_dir():
        if is_picture(source):
            raise InputError(f"{source} is one picture: give the folder that holds the frames.")
        return read_levels(source)
    if plot.resolve().parent == source.resolve():
        raise InputError(
            f"{plot} would be taken for a frame of {source}: put it elsewhere with -o."
        )
    pictures = find_pictures(source)
    levels = []
    with console.progress(
        f"Reading {counted(len(pictures), 'picture')}", len(pictures)
    ) as progress:
        for path in pictures:
            levels.append(picture_level(path))
            progress.advance()
    return levels


def _report(project: Project, playback: "Playback", plot: Path, vcd: Path, traced: range) -> Report:
    frames = playback.frames
    return {
        "frame_rate": project.vsync.frame_rate,
        "speed": playback.speed,
        "latch": playback.latch,
        "counters": playback.counters,
        "torn": [number for number, frame in enumerate(frames) if frame.torn],
        "violations": playback.violations,
        "plot": str(plot),
        "vcd": {"file": str(vcd), "first_frame": traced[0], "last_frame": traced[-1]},
        "levels": [frame.level for frame in frames],
        "followed": [frame.followed for frame in frames],
        "chips": [
            {
                "part": chip.part,
                "address": chip.address,
                "codes": {
                    name: [frame.outputs[place][index] for frame in frames]
                    for index, name in enumerate(chip.channels)
                },
            }
            for place, chip in enumerate(project.chips)
        ],
    }


def _lines(report: Report) -> list[tuple[str, str]]:
    counts = (f"{name.replace('_', ' ')} {count}" for name, count in report["counters"].items())
    count = counted(len(report["levels"]), "frame")
    return [
        ("played", f"{count} at {report['frame_rate']:g} Hz, simulated"),
        ("bus", f"{report['speed'] // 1000} kHz"),
        ("latch", report["latch"]),
        ("counters", ", ".join(counts)),
        ("torn", str(len(report["torn"]))),
        ("plot", report["plot"]),
        ("vcd", "{file}, frames {first_frame} to {last_frame}".format(**report["vcd"])),
    ]
