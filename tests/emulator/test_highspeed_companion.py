"""A companion at 3.4 MHz from a real image: one boot for each latch. tests/pio has the rest."""

import pytest

from bench._rig import from_image
from gammasim.emulator.wire_pico import attach_wire
from pio.test_highspeed_companion import (
    commit_with_interrupts_off,
    share_the_bus_while_armed,
    switch_banks_and_fail_once,
)
from support.emulator import stock_uf2
from support.pio.benches import Running

pytestmark = pytest.mark.emulator


class Emulated(Running):
    def _boot(self, parts, edges, settings):
        rig = from_image(stock_uf2(), *parts, **settings)
        return rig.pico, attach_wire(rig.pico, **edges), rig.chips


@pytest.mark.parametrize(("part", "latch"), [("BUF20800", "PIO"), ("BUF08832", "PIO, bit 15")])
def test_curves_land_at_the_edge_whatever_the_cpu_and_the_program_do(part, latch):
    board = Emulated(part)
    assert board.updater("latch.kind") == latch
    switch_banks_and_fail_once(board)
    commit_with_interrupts_off(board)
    share_the_bus_while_armed(board)
    assert board.value("app.role.ok, app.board.bus.i2c.fallback") == (True, None)
