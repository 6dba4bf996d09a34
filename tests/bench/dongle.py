"""From a press to the verdict, less the debounce, with every part in the table."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import tomlkit

from bench import Row, at_most
from bench._rig import ADDRESS, curve, write_project
from gammabuf.parts import PARTS
from gammabuf.roles.dongle.controls import DEBOUNCE_MS
from gammactl.bundle import firmware_files
from gammactl.project import load_project
from gammactl.table import TABLE, build_table
from gammasim import MODELS
from gammasim.emulator import EmulatedPico

_BUTTON, _LED = 15, 25
_TARGET_MS = 100
_GIVE_UP_MS = 1000


def _dongle(uf2: Path) -> EmulatedPico:
    with tempfile.TemporaryDirectory() as name:
        path = Path(name, "gamma.toml")
        write_project(path.parent, list(PARTS), role="dongle")
        settings = tomlkit.parse(path.read_text()).unwrap()
        for chip in settings["chip"]:
            chip["address"] = ADDRESS
        path.write_text(tomlkit.dumps(settings))
        table = build_table(load_project(path.parent))
    pico = EmulatedPico(uf2, {**firmware_files("rp2", "armv6m"), TABLE: table})
    pico.exec("from gammabuf import app")
    return pico


def _press_to_verdict_ms(pico: EmulatedPico, expected: str) -> float:
    """Every pattern begins lit, and the LED is dark from the press until then."""
    pico.drive(_BUTTON, 0)
    begun_ns = pico.clock.now_ns + DEBOUNCE_MS * 1e6
    while pico.clock.now_ns < begun_ns + _GIVE_UP_MS * 1e6:
        pico.run(ms=5)
        if lit := [at for at, *change in pico.pin_log if change == [_LED, 1] and at > begun_ns]:
            pico.drive(_BUTTON, None)
            if (verdict := pico.exec("print(app.role.verdict)").strip()) != expected:
                raise AssertionError(f"the verdict was {verdict!r}")
            pico.run(ms=2 * DEBOUNCE_MS)
            return (lit[0] - begun_ns) / 1e6
    raise AssertionError(f"no verdict: {pico.output}")


def run(uf2: Path) -> Iterator[Row]:
    pico = _dongle(uf2)
    for part in PARTS:
        chip = pico.attach(MODELS[part](address=ADDRESS))
        time_ms = _press_to_verdict_ms(pico, "pass")
        if chip.outputs != curve(part, 0) or chip.violations:
            raise AssertionError(f"the {part} shows {chip.outputs}: {chip.violations}")
        pico.bus.remove(chip)
        yield at_most(f"{part}, pass", time_ms, _TARGET_MS, "ms")
    yield at_most("no chip", _press_to_verdict_ms(pico, "no chip"), _TARGET_MS, "ms")
