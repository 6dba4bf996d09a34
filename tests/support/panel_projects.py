"""Measurement files for a synthetic panel."""

from gammactl.project import load_project
from gammactl.sheets import write_csv

TAPS = (0, 16, 32, 64, 128, 192, 224, 254, 255)


def chip_of(folder):
    return load_project(folder).chip()


def listed(taps):
    return ",".join(map(str, taps))


def write_vt(folder, light, points=61, highest=6.0, heading="light (cd/m2)"):
    volts = [highest * step / (points - 1) for step in range(points)]
    write_csv(folder / "vt.csv", [("volts", heading), *((v, light(v)) for v in volts)])
    return folder / "vt.csv"


def luminance(panel, chip, name, grey):
    return panel.luminance(grey, [chip.scale.volts(chip.curves[name][i]) for i in chip.ladder])
