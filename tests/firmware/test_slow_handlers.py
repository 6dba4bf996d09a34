"""Handlers whose own code takes its time, as an ESP32's does, or an RP2040's from cold flash."""

import pytest

from gammactl.project import load_project
from support.installation import Installation
from support.pio.benches import Running
from support.projects import make_project


@pytest.mark.parametrize("call_us", [4, 8, 12])  # 12 is about what QEMU shows
@pytest.mark.parametrize(("part", "blanking_us"), [("BUF20800", 250), ("BUF08832", 400)])
def test_an_esp32_commits_in_blanking_or_not_at_that_edge(tmp_path, part, blanking_us, call_us):
    timing = {"blanking_us": blanking_us}
    site = Installation(tmp_path, "esp32", part, 60, blanking_us, vsync=timing)
    site.board.call_us = call_us
    for bank in (1, 0, 1, 0):
        site.bench.request_bank(bank)
        site.run_to(8, 2000)
    site.require_steps_in_blanking(*[site.night, site.day] * 2, blanking_us=blanking_us)


@pytest.mark.parametrize("call_us", [16, 20, 24, 32])
def test_an_esp32_that_slows_down_for_a_frame_waits_for_the_next(tmp_path, call_us):
    site = Installation(tmp_path, "esp32", "BUF20800", 60, 250, vsync={"blanking_us": 250})
    site.run_to(8, 2000)
    site.bench.request_bank(1)
    site.run_to(1, -20)
    site.board.call_us = call_us
    site.run_to(1, 2000)
    site.board.call_us = 0
    site.run_to(4, 2000)
    site.require_steps_in_blanking(site.night, blanking_us=250)


def test_an_rp2040_that_is_held_up_while_it_claims_the_bus_waits_for_the_next_edge():
    board = Running("BUF08832", bus={"speed": 400_000}, vsync={"blanking_us": 300})
    board.show(1)
    board.pico.call_us = 12
    board.run(1)
    board.pico.call_us = 0
    board.run(3)
    board.assert_showed(1)


@pytest.mark.parametrize(
    ("board", "part", "too_short_us", "enough_us"),
    [
        ("esp32", "BUF20800", 200, 220),
        ("esp32", "BUF08832", 350, 360),
        ("pico", "BUF08832", 270, 280),
    ],
)
def test_check_warns_by_the_slow_figures(tmp_path, board, part, too_short_us, enough_us):
    def warns(us):
        folder = make_project(tmp_path, part, "companion", board, vsync={"blanking_us": us})
        return any("handler" in warning for warning in load_project(folder).warnings)

    assert (warns(too_short_us), warns(enough_us)) == (True, False)
