"""Images from `gammactl image`, booted by stock MicroPython."""

import pytest

from gammabuf.parts import PARTS
from support.cli import run
from support.emulator import stock_uf2

pytestmark = pytest.mark.emulator
rigs = pytest.importorskip("bench._rig", reason="the emulator needs rp2040py")
curve = rigs.curve

RAILS = {"vsd": 10, "vcom": 11, "vs": 12, "vsh": 13}


def shown(chip):
    """The curves that the outputs have shown, without the level that they power up at."""
    return [outputs for _, outputs in chip.history if len(set(outputs)) > 1]


@pytest.mark.parametrize("part", PARTS)
def test_an_image_loads_the_curve_in_one_step_and_follows_the_bank_request(part, tmp_path):
    image = tmp_path / "out.uf2"
    rigs.write_project(tmp_path, [part])
    assert run("image", tmp_path, "--micropython", stock_uf2(), "-o", image).code == 0
    rig = rigs.wire(rigs.EmulatedPico(image), [part], rigs.load_project(tmp_path).pins)
    pico = rig.pico

    pico.run(ms=25)
    assert shown(rig.chip) == [curve(part, 0)]
    assert (
        pico.exec("from gammabuf import app; print(app.role.name, app.problem)") == "loader None\n"
    )
    for level in (1, 0):
        pico.drive(rigs.BANK_REQUEST, level)
        pico.run(ms=5)
    assert shown(rig.chip) == [curve(part, 0), curve(part, 1), curve(part, 0)]
    assert not rig.chip.violations
    assert not rig.chip.burns


@pytest.mark.parametrize("part", ["BUF12840", "BUF08832"])
def test_bank_1_is_the_first_curve_shown_if_it_is_asked_for_at_power_up(part):
    rig = rigs.from_image(stock_uf2(), part)
    rig.pico.drive(rigs.BANK_REQUEST, 1)
    rig.pico.run(ms=30)
    assert shown(rig.chip) == [curve(part, 1)]
    assert not rig.chip.violations


def test_a_reset_of_the_board_alone_moves_no_output():
    rig = rigs.from_image(stock_uf2(), "BUF20800")
    rig.pico.run(ms=25)
    rig.pico.reset()
    rig.pico.exec("")
    assert shown(rig.chip) == [curve("BUF20800", 0)]
    assert not rig.chip.violations


def with_switched_supplies():
    pins = {f"{rail}_enable": gpio for rail, gpio in RAILS.items()}
    rig = rigs.from_image(stock_uf2(), "BUF08630", pins=pins)
    rig.chip.wire_supplies(dict.fromkeys(RAILS, False))
    for rail, gpio in RAILS.items():
        rig.pico.on_pin(gpio, lambda level, rail=rail: rig.chip.set_supply(rail, bool(level)))
    return rig


def rail_changes(pico):
    names = {gpio: rail for rail, gpio in RAILS.items()}
    return [(at, names[gpio], level) for at, gpio, level in pico.pin_log if gpio in names]


def test_supplies_rise_in_order_after_the_curve_and_fall_in_reverse():
    rig = with_switched_supplies()
    rig.pico.exec("from gammabuf import app; app.power_down()")
    changes = rail_changes(rig.pico)
    rising = [(rail, 1) for rail in RAILS]
    assert [change[1:] for change in changes] == rising + [(rail, 0) for rail in reversed(RAILS)]
    loaded_at = next(at for at, outputs in rig.chip.history if outputs == curve("BUF08630", 0))
    assert changes[0][0] < loaded_at < changes[1][0]
    assert not rig.chip.violations


def test_analog_supplies_stay_off_when_the_chip_does_not_answer():
    rig = with_switched_supplies()
    rig.pico.bus.remove(rig.chip)
    assert "BUF08630" in rig.pico.exec("from gammabuf import app; print(app.problem)")
    assert [change[1:] for change in rail_changes(rig.pico)] == [("vsd", 1)]
