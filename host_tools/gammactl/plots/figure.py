"""The plot of a chip's curves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gammactl.design.prediction import Prediction
from gammactl.plots.style import COLOURS, encode, shorten, styled
from gammactl.project import Chip

__all__ = ["COLOURS", "LightPlot", "render"]

_BEYOND_SWING = "#E4E4E4"


@dataclass(frozen=True)
class LightPlot:
    target: str
    top_grey: int
    predictions: Mapping[str, Prediction]


def render(
    chip: Chip, curves: Mapping[str, Sequence[int]], light: LightPlot | None, file_format: str
) -> bytes:
    with styled():
        figure = Figure(figsize=(10, 5.2) if light else (7, 4.8), layout="constrained")
        if light:
            mosaic = [["volts", "light"], ["volts", "error"], ["volts", "ramp"]]
            heights = [4, 1.5, 0.3 * (len(curves) + 1)]
            axes = figure.subplot_mosaic(mosaic, height_ratios=heights)  # type: ignore[arg-type]
            _draw_light(axes["light"], axes["error"], light)
            _draw_ramps(axes["ramp"], light)
        _draw_volts(axes["volts"] if light else figure.subplots(), chip, curves)
        return encode(figure, file_format)


def _draw_volts(axes: Axes, chip: Chip, curves: Mapping[str, Sequence[int]]) -> None:
    scale, places = chip.scale, np.arange(len(chip.channels))
    low, high = np.array([scale.swing(index) for index in range(len(places))]).T
    axes.bar(places, low, width=1, color=_BEYOND_SWING)
    axes.bar(places, scale.vs - high, bottom=high, width=1, color=_BEYOND_SWING)
    halves = {"^": [up for up, _ in chip.pairs], "v": [down for _, down in chip.pairs]}
    paired = {index for pair in chip.pairs for index in pair}
    for colour, codes in zip(COLOURS, curves.values(), strict=False):
        volts = np.array([scale.volts(code) for code in codes])
        for marker, half in halves.items():
            axes.plot(half, volts[half], marker=marker, color=colour, clip_on=False)
        for index, role in enumerate(chip.roles):
            if role == "vcom":
                axes.axhline(volts[index], color=colour, linestyle=":", linewidth=1)
            if role != "unused" and index not in paired:
                marker = "D" if role == "vcom" else "o"
                axes.plot(index, volts[index], marker, color=colour, markersize=5, clip_on=False)

    labels = [
        name if role == "gamma" or name.startswith(role.upper()) else f"{name} ({role})"
        for name, role in zip(chip.channels, chip.roles, strict=True)
    ]
    axes.set_xticks(places, labels, rotation=60, ha="right", rotation_mode="anchor")
    axes.set(xlim=(-0.5, len(places) - 0.5), ylim=(0, scale.vs), ylabel="output (V)")
    axes.set_title(f"{chip.part} at {scale.vs:g} V")
    key: list[tuple[Line2D | Patch, str]] = [
        (Line2D([], [], color=colour), shorten(name))
        for colour, name in zip(COLOURS, curves, strict=False)
    ]
    key.append((Line2D([], [], color="0.3", marker="^", linestyle=""), "positive frames"))
    key.append((Line2D([], [], color="0.3", marker="v", linestyle=""), "negative frames"))
    if "vcom" in chip.roles:
        key.append((Line2D([], [], color="0.3", marker="D", markersize=4, linestyle=":"), "VCOM"))
    key.append((Patch(color=_BEYOND_SWING), "beyond the swing"))
    axes.legend(*zip(*key, strict=True), loc="upper right", bbox_to_anchor=(1, 0.9))


def _draw_light(axes: Axes, error_axes: Axes, light: LightPlot) -> None:
    target = None
    for colour, one in zip(COLOURS, light.predictions.values(), strict=False):
        style = {"color": colour, "marker": "o", "markersize": 4, "markevery": one.tap_rows}
        axes.plot(one.greys, 100 * one.light / one.white, **style)  # type: ignore[arg-type]
        error_axes.plot(one.greys, one.errors, **style)  # type: ignore[arg-type]
        (target,) = axes.plot(one.greys, 100 * one.wanted / one.white, "k--", linewidth=1)
    assert target is not None
    tap = Line2D([], [], color="0.3", marker="o", markersize=4, linestyle="")
    axes.legend([target, tap], [f"target: {light.target}", "source-driver tap"], loc="upper left")
    axes.set(title="Predicted light", ylabel="luminance (% of white)")
    error_axes.axhline(0, color="k", linestyle="--", linewidth=1)
    error_axes.set_ylabel("error (L*)")
    for one_axes in (axes, error_axes):
        _grey_axis(one_axes, light.top_grey)
        one_axes.tick_params(labelbottom=False)
        one_axes.grid(color="0.92")


def _draw_ramps(axes: Axes, light: LightPlot) -> None:
    first = next(iter(light.predictions.values()))
    ramps = [first.wanted / first.white]
    ramps += [one.light / one.white for one in light.predictions.values()]
    # Encoded for the reader's own screen, so that it gives off the panel's light.
    shades = np.clip(ramps, 0, 1) ** (1 / 2.2)
    extent = (first.greys[0], first.greys[-1], len(ramps) - 0.5, -0.5)
    axes.imshow(shades, "gray", vmin=0, vmax=1, aspect="auto", extent=extent, interpolation="none")
    axes.set_yticks(range(len(ramps)), ["target", *(shorten(n, 14) for n in light.predictions)])
    axes.spines[:].set_visible(False)
    axes.set_xlabel("grey level")
    _grey_axis(axes, light.top_grey)


def _grey_axis(axes: Axes, top: int) -> None:
    axes.set_xlim(-0.02 * top, 1.02 * top)
    axes.set_xticks([*range(0, top, (top + 1) // 8), top])
