"""Every key of gamma.toml, by section."""

from dataclasses import fields

from gammactl.project.boards import SIGNALS
from gammactl.project.model import Dongle, Dynamic, Eeprom, Panel, Supplies, Uart, Vsync
from gammactl.project.tomlfile import Section

CHANNEL_ROLES = ("gamma", "vcom", "trim", "unused")

TOP = ("format", "board", "role", "watchdog_ms", "debounce_ms", "timers")
SECTIONS = {
    "bus": ("speed", "push_pull", "quiet"),
    "pins": SIGNALS,
    "supplies": tuple(field.name for field in fields(Supplies)),
    "vsync": tuple(field.name for field in fields(Vsync)),
    "uart": tuple(field.name for field in fields(Uart)),
    "dynamic": tuple(field.name for field in fields(Dynamic)),
    "dongle": tuple(field.name for field in fields(Dongle)),
    "panel": tuple(field.name for field in fields(Panel)),
}
CHIP = (
    "part", "address", "vs", "refh", "refl", "vsh", "curves", "banks", *CHANNEL_ROLES,
    "bank_source", "bksel_strap", "ld_strap", "vcom_limits", "vcom_gain", "vcom_divider_kohm",
    "eeprom", "pairs", "adopted_from",
)  # fmt: skip
EEPROM = tuple(field.name for field in fields(Eeprom))

_HOMES = {
    **dict.fromkeys(TOP, "at the top, above every section"),
    **{key: f"under [{name}]" for name, keys in SECTIONS.items() for key in keys},
    **dict.fromkeys(CHIP, "under [[chip]]"),
    **dict.fromkeys(EEPROM, "under [chip.eeprom]"),
    "eeprom": "to a chip, as [chip.eeprom]",
}


def refuse_unknown_keys(top: Section) -> None:
    """Done first, so that a misspelt key is not reported as a missing one."""
    top.allow((*TOP, *SECTIONS, "chip"), _HOMES)
    for name, keys in SECTIONS.items():
        top.section(name).allow(keys, _HOMES)
    for chip in top.sections("chip"):
        chip.allow(CHIP, _HOMES)
        chip.section("eeprom").allow(EEPROM, _HOMES)
