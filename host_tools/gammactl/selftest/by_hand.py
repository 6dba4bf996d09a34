"""What the bus cannot show, and how to check it with a meter or a scope."""

from collections.abc import Iterator

from gammactl.project import Chip, Project
from gammactl.project.model import HIGH_SPEED
from gammactl.selftest.checks import has_ram_banks, reads_outputs

Task = tuple[str, str, str]  # name, claim, how

_HALF_SUPPLY_CHANNELS = (0, 7)


def for_board(project: Project) -> Iterator[Task]:
    if "vsync" in project.pins:
        timing = project.vsync
        yield (
            "blanking",
            "the outputs change within blanking",
            f"scope: trigger on VSYNC's {timing.edge} edge and switch banks; the outputs should "
            f"move {timing.delay_us} to {timing.blanking_us} µs after it",
        )
    if project.speed == HIGH_SPEED:
        yield (
            "edges",
            "SDA and SCL rise fast enough for 3.4 MHz",
            "scope: at the chip, SCL should rise within 40 ns and SDA within 80 ns",
        )
    rails = [rail for rail in ("vsd", "vcom", "vs", "vsh") if f"{rail}_enable" in project.pins]
    if rails:
        yield (
            "supplies",
            "the rails come up in order",
            "scope: at power-up, the digital supply should be up before any analog rail, and the "
            f"switched rails follow as {', '.join(rails).upper()}",
        )


def for_chip(project: Project, chip: Chip) -> Iterator[Task]:
    day, night = (chip.curves[name] for name in chip.banks)
    index = max(chip.ladder or (0,), key=lambda at: abs(day[at] - night[at]))
    name = chip.channels[index]
    volts = [f"{chip.scale.volts(codes[index]):.2f} V" for codes in (day, night)]
    meter = "meter, deployed as a loader" if project.role == "dongle" else "meter"
    switch = f"{name} should go from {volts[0]} to {volts[1]} with `gammactl bank 0`, then `bank 1`"
    if day[index] == night[index]:
        switch = "give the banks different curves; `gammactl bank 1` should then move the outputs"

    yield (
        "volts",
        "codes give the volts of the formula",
        f"{meter}: compare each output with `gammactl read`, above all those nearest the rails",
    )
    if chip.ld_strap and not reads_outputs(chip):
        by = "LD" if chip.driver.has_ld and "ld" in project.pins else "bit 15"
        yield (
            "latch",
            f"the outputs hold until {by} latches them",
            f"{meter.replace('meter', 'scope')}: {switch}, and every output at the same instant",
        )
    if has_ram_banks(chip) and "bksel" in project.pins:
        yield "BKSEL", "it picks the bank that is latched", f"{meter}: {switch}"
    if chip.ratings.has_references:
        yield (
            "references",
            "REFH may be 0.2 V below VS, and REFL at 0.2 V",
            f"{meter}: with the references at those limits, the outputs should still be as "
            "`gammactl read` has them",
        )
    if chip.scale.vsh is not None:
        upper, lower = (chip.scale.volts(day[at]) for at in _HALF_SUPPLY_CHANNELS)
        yield (
            "halves",
            "OUT1 to OUT4 lie above VSH, the others below",
            f"{meter}: in bank 0, OUT1 should be at {upper:.2f} V and OUT8 at {lower:.2f} V; "
            f"if both stick near {chip.scale.vsh:g} V, the halves are the other way round",
        )
    if getattr(chip.driver, "gains", ()):
        yield (
            "gain order",
            "bit 0 is +1, bits 1 to 6 are -1 to -6",
            f"{meter.replace('meter', 'scope')}: deploy with vcom_gain = -1, then -6, and feed "
            "VCOM-FB 100 mV of ripple about VCOM's level; VCOM should show it inverted, times the "
            "gain, within 15%",
        )
