"""What only the esp32 port can do wrong: its timers, its scheduler and its RAM for machine code."""

import pytest

from gammactl.link.simulated import BoardLink
from gammasim import Board
from soak.esp32 import BLANKING_US, SHORT_PULSE_US, Case, play
from support.boards import make_bench
from support.installation import DISPLAY, Installation


def booted(tmp_path, role="companion", **settings):
    return make_bench(tmp_path, port="esp32", role=role, **settings).boot()


def take_timers(bench, *numbers):
    for number in numbers:
        bench.board.machine.Timer(number, period=50, callback=id)
    bench.board.run(ms=2500)


def status(bench):
    with BoardLink(bench.board) as link:
        return link.call("control.status")


def heals(bench):
    bench.chip.brown_out()
    bench.board.run(ms=400)
    return bench.chip.outputs == bench.curve("day")


@pytest.mark.parametrize(("timers", "free"), [(None, (0, 1)), ([0, 1], (2, 3))])
def test_a_program_may_use_the_other_timers(tmp_path, timers, free):
    bench = booted(tmp_path, watchdog_ms=1000, timers=timers)
    take_timers(bench, *free)
    assert (heals(bench), len(bench.board.resets), status(bench)["ok"]) == (True, 1, True)


@pytest.mark.parametrize("role", ["loader", "companion", "dongle"])
def test_a_lost_timer_is_reported_until_a_restart(tmp_path, role):
    bench = booted(tmp_path, role)
    if role == "companion":
        bench.vsync()
    take_timers(bench, 3)
    assert not status(bench)["ok"]
    assert "taken Timer(3)" in status(bench)["problem"]
    bench.app.start()
    bench.board.run(ms=500)
    assert status(bench)["ok"]


def test_changes_land_in_blanking_without_the_timer(tmp_path):
    bench = booted(tmp_path)
    vsync = bench.vsync()
    take_timers(bench, 3)
    bench.request_bank(1)
    bench.board.run(ms=100)
    assert bench.chip.outputs == bench.curve("night")
    assert any(0 <= bench.chip.history[-1][0] - edge <= 500_000 for edge in vsync.edges)


@pytest.mark.parametrize("number", [3, 2])
def test_with_a_watchdog_either_timer_stands_in_for_the_other(tmp_path, number):
    bench = booted(tmp_path, watchdog_ms=1000)
    take_timers(bench, number)
    assert (heals(bench), len(bench.board.resets)) == (True, 1)
    assert f"taken Timer({number})" in status(bench)["problem"]


def test_a_new_table_may_swap_the_timers(tmp_path):
    bench = booted(tmp_path / "old", watchdog_ms=1000)
    swapped = booted(tmp_path / "new", watchdog_ms=1000, timers=[2, 3])
    bench.board.files["gamma.tbl"] = swapped.board.files["gamma.tbl"]
    bench.app.start()
    bench.board.run(ms=1500)
    assert (len(bench.board.resets), status(bench)["ok"]) == (1, True)


@pytest.mark.parametrize("is_plugged", [True, False])
@pytest.mark.parametrize("role", ["loader", "companion", "dongle"])
def test_a_restart_loads_no_machine_code_again(tmp_path, role, is_plugged):
    bench = make_bench(tmp_path, "BUF08832", "esp32", role=role)
    if not is_plugged:
        bench.board.detach(bench.chip)
    bench.boot().app.start()
    loaded = bench.board.machine_code
    for _ in range(3):
        bench.app.start()
    assert bench.board.machine_code == loaded > 0


@pytest.mark.parametrize("phase_us", range(0, 10_000, 400))
def test_our_own_read_back_makes_no_commit_late(phase_us):
    assert play(Case(hz=100, phase_us=phase_us, changes=16)).failures == []


def test_with_no_rhythm_an_edge_behind_our_own_work_is_let_go():
    assert play(Case("idle", 144, is_variable=True, changes=100)).failures == []


@pytest.mark.parametrize("pulse_us", [SHORT_PULSE_US, BLANKING_US])
@pytest.mark.parametrize("ld", [True, False])
class TestWithEachWiring:
    def test_variable_refresh_lands_a_change_in_every_frame(self, pulse_us, ld):
        assert (
            play(Case("idle", 144, True, pulse_us, ld, changes=150, is_eager=True)).failures == []
        )

    def test_a_display_without_pause_neither_tears_nor_starves(self, pulse_us, ld):
        assert play(Case("display", 60, False, pulse_us, ld, changes=8)).failures == []

    @pytest.mark.parametrize("is_variable", [False, True])
    def test_garbage_puts_commits_off(self, pulse_us, ld, is_variable):
        case = Case("garbage", 144, is_variable, pulse_us, ld, changes=60)
        tally = play(case)
        assert (tally.failures, tally.counts[f"{case.name}: late"]) == ([], 0)


def test_handlers_that_are_often_late_do_not_drag_the_beat():
    rhythm = Board("esp32").load("gammabuf.esp32.latch").Rhythm()
    rhythm.window_us, rhythm.jitter_us = 220, 55
    for frame in range(1, 300):
        rhythm.learn(frame * 8333 + 160 * (frame % 3 == 0))
    assert rhythm.lag_us(320 * 8333 + 260, True) > 220
    rhythm.learn(320 * 8333 + 260)
    assert rhythm.lag_us(321 * 8333, True) <= 220


def test_a_request_in_every_frame_does_not_starve_beside_a_busy_display(tmp_path):
    site = Installation(tmp_path, "esp32")
    i2c = site.i2c()
    for number in range(60):
        site.bench.updater.show([code + number for code in site.night])
        i2c.writeto(DISPLAY, bytes(300))
    assert len(site.chip.history) >= 10
