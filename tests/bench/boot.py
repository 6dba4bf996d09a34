"""From reset to a whole, right curve, from an image, with the chip powered at the same moment."""

from collections.abc import Iterator
from pathlib import Path

from bench import Row, at_most
from bench._expert import boot_script
from bench._rig import BANK_REQUEST, Rig, curve, from_files, from_image
from gammabuf.parts import PARTS

TARGET_MS = 15
_BUF12840_WAIT_MS = 15  # after power-up, with EN low
_GIVE_UP_MS = 5000


def time_to_curve_ms(rig: Rig, part: str, number: int = 0) -> float:
    wanted = curve(part, number)
    began_ns = rig.pico.clock.now_ns
    while rig.chip.outputs != wanted:
        if rig.pico.clock.now_ns - began_ns > _GIVE_UP_MS * 1e6:
            raise AssertionError(f"the {part} was never loaded: {rig.pico.output}")
        rig.pico.run(ms=1)
    rig.require_no_violations()
    return float(rig.chip.history[-1][0] - began_ns) / 1e6


def follow_row(what: str, rig: Rig, part: str) -> Row:
    """For a board that is about to boot. The pin moves as soon as the first curve is up."""
    began_ns = rig.pico.clock.now_ns
    time_to_curve_ms(rig, part)
    rig.pico.drive(BANK_REQUEST, 1)
    time_to_curve_ms(rig, part, 1)
    rig.pico.drive(BANK_REQUEST, None)
    return at_most(what, (rig.chip.history[-1][0] - began_ns) / 1e6, 200, "ms")


def _time_to_repl_ms(rig: Rig) -> float:
    rig.pico.exec("")
    return rig.pico.clock.now_ns / 1e6


def expert_boot(uf2: Path, part: str) -> Rig:
    source = boot_script(part, _BUF12840_WAIT_MS if part == "BUF12840" else 0)
    return from_files(uf2, part, {"boot.py": source.encode()})


def run(uf2: Path) -> Iterator[Row]:
    for part in PARTS:
        yield at_most(
            f"{part}, loader",
            time_to_curve_ms(from_image(uf2, part), part),
            _BUF12840_WAIT_MS + 3 if part == "BUF12840" else TARGET_MS,
            "ms",
            time_to_curve_ms(expert_boot(uf2, part), part),
        )
    part = "BUF20800"
    yield follow_row(f"{part}, loader, until it follows its pin", from_image(uf2, part), part)
    expert = expert_boot(uf2, part)
    to_curve, to_repl = time_to_curve_ms(expert, part), _time_to_repl_ms(expert)
    for curves in (2, 16, 200):
        ours = from_image(uf2, part, curves=curves, role="companion")
        what = f"{part}, companion, {curves} curves"
        yield at_most(what, time_to_curve_ms(ours, part), TARGET_MS, "ms", to_curve)
        what = "  until it runs and the REPL answers"
        yield at_most(what, _time_to_repl_ms(ours), None, "ms", to_repl)
