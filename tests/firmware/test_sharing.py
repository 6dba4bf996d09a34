"""The program's own devices on the gamma buffer's bus: what docs/sharing.md promises."""

from contextlib import contextmanager
from errno import EBUSY, EINVAL, ENODEV

import pytest

from gammasim.clock import MS, US
from support.boards import PORTS, steps
from support.installation import BURNING, DISPLAY, Installation

FRAME = b"\x40" + bytes(1024)  # of a 128 x 64 display: 23 ms
SPARE_PIN = 14


@pytest.fixture(params=PORTS)
def port(request):
    return request.param


@pytest.fixture(params=["plain", "shared"])
def kind(request):
    return request.param


@pytest.fixture
def site(tmp_path, port):
    return Installation(tmp_path, port)


@pytest.fixture
def pico(tmp_path):
    return Installation(tmp_path, "rp2")


def write(i2c):
    assert i2c.writeto(DISPLAY, BURNING) == len(BURNING)
    return [BURNING]


def write_in_parts(i2c):
    i2c.writevto(DISPLAY, (BURNING[:1], BURNING[1:]))
    i2c.writeto_mem(DISPLAY, 0, BURNING[1:3])
    return [BURNING, BURNING[:3]]


def read(i2c):
    assert i2c.readfrom(DISPLAY, 9) == bytes(range(1, 10))
    return []


def read_memory(i2c):
    assert i2c.readfrom_mem(DISPLAY, 7, 4) == b"\1\2\3\4"
    return [b"\7"]


def write_then_read(i2c):
    data = bytearray(3)
    i2c.writeto(DISPLAY, BURNING[:3], False)
    i2c.readfrom_into(DISPLAY, data)
    assert data == b"\1\2\3"
    return [BURNING[:3]]


def intrusions(site):
    """Transfers to others that began while one to the display had not been ended."""
    found, is_open, previous = [], False, None
    for event in site.board.bus.log:
        if event.kind == "stop":
            is_open = False
        elif previous == "start" and event.byte >> 1 == DISPLAY:
            is_open = True
        elif previous == "start" and is_open:
            found.append(event)
        previous = event.kind
    return found


@pytest.mark.parametrize("transfer", [write, write_in_parts, read, read_memory, write_then_read])
def test_an_edge_anywhere_in_a_transfer_misdelivers_nothing(site, kind, transfer):
    i2c, sent, curves = site.i2c(kind), [], []
    # Finely around the start, where the address is set and the controller still looks idle.
    for lead_ns in (*range(-2000, 6000, 500), 1050, *range(10 * US, 560 * US, 45 * US)):
        curves.append(site.day if len(curves) % 2 else site.night)
        site.bench.request_bank(len(curves) % 2)
        site.run_to(1, -lead_ns / US - 10)
        site.board.stall((site.next_edge_ns - lead_ns - site.now_ns) / US)
        sent += transfer(i2c)
        site.run_to(2, 2000)
    site.require_steps_in_blanking(*curves)
    assert (site.display.writes, intrusions(site)) == (sent, [])


def test_an_edge_between_a_plain_writes_stop_and_its_return_times_nothing_out(pico):
    i2c, board, on_stop = pico.i2c(), pico.board, pico.display.on_stop
    pico.vsync.stop()
    pico.display.on_stop = lambda: (on_stop(), pico.pulse(pico.now_ns + 50, 400 * US))[0]
    for bank in (1, 0):
        pico.bench.request_bank(bank)
        board.run(ms=10)
        write(i2c)
        pico.pulse(pico.now_ns + 10 * MS, 400 * US)
        board.run(ms=12)
    assert (steps(pico.chip), pico.display.writes) == ([pico.night, pico.day], [BURNING] * 2)
    pico.bench.require_clean()


@pytest.mark.parametrize("gap_us", [20, 700, 6000])
def test_a_program_that_only_reads_starves_no_commit(pico, kind, gap_us):
    i2c = pico.i2c(kind)
    for bank in (1, 0):
        pico.bench.request_bank(bank)
        until_ns = pico.now_ns + 4 * pico.frame_us * US
        while pico.now_ns < until_ns:
            read(i2c)
            pico.board.run(us=gap_us)
    pico.require_steps_in_blanking(pico.night, pico.day)


def test_a_read_through_the_shared_bus_costs_no_frame(pico):
    pico.bench.request_bank(1)
    pico.run_to(1, -500)
    read(pico.i2c("shared"))
    pico.run_to(1, 1000)
    assert (pico.bench.chip.outputs, pico.bench.updater.bus_waits) == (pico.night, 0)


def test_a_driver_that_ignores_stop_false_only_lets_others_in_between(tmp_path, kind):
    site = Installation(tmp_path, "esp32")
    site.board.new_i2c_driver = True
    site.bench.request_bank(1)
    assert write_then_read(site.i2c(kind)) + read_memory(site.i2c(kind)) == site.display.writes
    assert site.display.stops == 3
    site.run_to(3, 1000)
    site.require_steps_in_blanking(site.night)


def test_a_scheduled_handler_may_use_the_bus(site, kind):
    i2c, sent = site.i2c(kind), []
    site.board.machine.Timer(-1 if site.board.port == "rp2" else 2).init(
        period=3, callback=lambda _: sent.extend(write(i2c))
    )
    for count in range(1, 11):
        site.bench.role.select_bank(count % 2)
        site.run_to(5, 300 * count)
    site.require_steps_in_blanking(*[site.night, site.day] * 5)
    assert len(sent) > 100
    assert site.display.writes == sent


def test_a_commit_that_finds_the_bus_taken_waits_a_frame_and_is_counted(site, kind):
    i2c = site.i2c(kind)
    site.bench.request_bank(1)
    site.run_to(1, -1000)
    i2c.writeto(DISPLAY, b"\0", False)
    site.board.run(ms=7)
    assert (site.chip.history, i2c.readfrom(DISPLAY, 1)) == ([], b"\1")
    site.run_to(1, 1000)
    site.require_steps_in_blanking(site.night)
    counters = site.status()["counters"]
    assert (counters["bus_waits"], counters["deferred"], counters["bus_errors"]) == (1, 1, 0)


def test_a_commit_by_ld_does_not_wait_for_the_bus(tmp_path, port, kind):
    site = Installation(tmp_path, port, "BUF20800")
    i2c = site.i2c(kind)
    site.bench.request_bank(1)
    site.run_to(1, -1000)
    i2c.writeto(DISPLAY, b"\0", False)
    site.board.run(ms=2)
    site.require_steps_in_blanking(site.night)
    assert intrusions(site) == []


@pytest.mark.parametrize("role", ["loader", "companion"])
def test_staging_and_reading_back_wait_for_an_open_transfer(tmp_path, port, kind, role):
    site = Installation(tmp_path, port, role=role)
    i2c = site.i2c(kind)
    i2c.writeto(DISPLAY, b"\0", False)
    site.bench.request_bank(1)
    site.board.run(ms=80)
    assert i2c.readfrom(DISPLAY, 2) == b"\1\2"
    site.board.run(ms=60)
    assert (steps(site.chip), intrusions(site)) == ([site.night], [])
    assert site.bench.updater.bus_errors == 0


@pytest.mark.parametrize(
    ("port", "kind"), [("rp2", "plain"), ("rp2", "shared"), ("esp32", "shared")]
)
def test_a_transfer_left_open_is_ended_after_a_second(site, kind):
    site.i2c(kind).writeto(DISPLAY, b"\0", False)
    site.bench.request_bank(1)
    site.board.run(ms=950)
    assert site.chip.history == []
    site.board.run(ms=200)
    site.require_steps_in_blanking(site.night)
    assert site.display.writes == [b"\0"]


@pytest.mark.parametrize("in_parts", [False, True])
def test_a_write_without_stop_that_is_refused_gives_the_bus_back(pico, in_parts):
    i2c = pico.i2c("shared")
    pico.board.bus.faults.refuse(3)
    if in_parts:
        assert i2c.writevto(DISPLAY, (BURNING[:1], BURNING[1:5]), False) < 5
    else:
        assert i2c.writeto(DISPLAY, BURNING[:5], False) < 5
    pico.bench.request_bank(1)
    pico.board.run(ms=60)
    pico.require_steps_in_blanking(pico.night)


def test_transfers_that_are_nearly_always_open_are_never_ended(pico, kind):
    i2c = pico.i2c(kind)
    pico.bench.request_bank(1)
    for _ in range(4):
        i2c.writeto(DISPLAY, b"\0", False)
        pico.board.run(ms=400)
        assert i2c.readfrom(DISPLAY, 1) == b"\1"
    assert intrusions(pico) == []


def test_on_an_esp32_a_plain_transfer_left_open_is_reported_and_costs_no_supply(tmp_path):
    site = Installation(tmp_path, "esp32", pins={"vs_enable": 33})
    site.i2c().writeto(DISPLAY, b"\0", False)
    site.board.run(ms=500)
    status = site.status()
    assert (status["problem"], status["supplies"]) == ("SDA or SCL is held low", True)
    site.i2c().readfrom(DISPLAY, 1)
    site.board.run(ms=150)
    assert site.status()["ok"]


@pytest.mark.parametrize("pulse_us", [500, 10])
@pytest.mark.parametrize(("part", "hz"), [("BUF08832", 60), ("BUF08832", 144), ("BUF20800", 60)])
def test_a_display_refreshed_without_pause_holds_no_change_up(
    tmp_path, port, kind, part, hz, pulse_us
):
    site = Installation(tmp_path, port, part, hz, pulse_us)
    site.board.bus.log.enabled = False
    i2c = site.i2c(kind)
    for bank in (1, 0):
        site.bench.request_bank(bank)
        for _ in range(8):
            i2c.writeto(DISPLAY, FRAME)
    site.require_steps_in_blanking(site.night, site.day)
    assert site.display.writes == [FRAME] * 16


def test_a_scan_finds_both_and_disturbs_neither(site, kind):
    site.bench.request_bank(1)
    site.run_to(1, -1000)
    assert site.i2c(kind).scan() == [DISPLAY, 0x74]
    site.run_to(2, 1000)
    site.require_steps_in_blanking(site.night)


def test_the_role_takes_its_pins_back_from_softi2c(site):
    site.board.machine.SoftI2C(sda=site.pins["sda"], scl=site.pins["scl"])
    site.bench.request_bank(1)
    site.run_to(5, 1000)
    site.require_steps_in_blanking(site.night)


def test_the_shared_bus_outlasts_a_restart(site):
    i2c = site.i2c("shared")
    site.bench.app.stop()
    with pytest.raises(OSError, match=str(ENODEV)):
        write(i2c)
    site.bench.app.start()
    assert write(i2c) == site.display.writes


def test_an_updater_of_ones_own_shares_the_bus_too(site):
    site.bench.app.stop()
    machine, load = site.board.machine, site.board.load
    timer = machine.Timer(-1 if site.board.port == "rp2" else 0)
    dac = load("gammabuf").BUF08832(site.i2c())
    updater = load("gammabuf.vblank").Updater([dac], timer, machine.Pin(site.pins["vsync"]))
    site.run_to(8, 1000)
    updater.show(site.night)
    site.run_to(1, -100)
    assert write(site.i2c()) + write(updater.shared_i2c()) == site.display.writes
    site.run_to(2, 1000)
    site.require_steps_in_blanking(site.night)


# Hard handlers


class HardHandler:
    """Runs `transfer` on the shared bus at each of the times that it is given."""

    def __init__(self, site, transfer):
        self.sent, self.errors, self._site = [], [], site
        i2c, pin = site.i2c("shared"), site.board.machine.Pin(SPARE_PIN, 0)

        def handle(_):
            try:
                self.sent += transfer(i2c)
            except OSError as error:
                self.errors.append(error.args[0])

        pin.irq(handle, hard=True)

    def run_at(self, time_ns):
        board = self._site.board
        board.at(time_ns, lambda: board.drive(SPARE_PIN, 1 - board.level(SPARE_PIN)))


@pytest.mark.parametrize("transfer", [write, read_memory])
def test_a_hard_handler_gets_the_bus_or_ebusy_and_never_cuts_into_staging(pico, transfer):
    handler = HardHandler(pico, transfer)
    for count in range(1, 41):
        handler.run_at(pico.now_ns + 17 * US * count)
        pico.bench.role.select_bank(count % 2)
        pico.run_to(1, 2000)
    pico.require_steps_in_blanking(*[pico.night, pico.day] * 20)
    assert set(handler.errors) == {EBUSY}
    assert 0 < len(handler.sent) == 40 - len(handler.errors)
    assert pico.display.writes == handler.sent


def test_a_hard_handler_never_cuts_into_the_programs_transfer(pico, kind):
    i2c, handler = pico.i2c(kind), HardHandler(pico, write)
    for after_ns in (*range(50, 5000, 250), *range(5 * US, 260 * US, 20 * US)):
        handler.run_at(pico.now_ns + after_ns)
        write_then_read(i2c)
        pico.board.run(us=900)
    assert set(handler.errors) == {EBUSY}
    assert sorted(pico.display.writes) == [BURNING[:3]] * 33 + handler.sent
    assert handler.sent
    pico.bench.require_clean()


def test_a_hard_handlers_write_in_parts_fails_and_gives_the_bus_back(pico):
    HardHandler(pico, write_in_parts).run_at(pico.now_ns + MS)
    pico.bench.request_bank(1)
    pico.run_to(2, 1000)
    assert [type(error) for error in pico.board.errors] == [MemoryError]
    assert (pico.display.writes, steps(pico.chip)) == ([], [pico.night])


def test_a_hard_handler_cannot_leave_a_transfer_open(pico):
    handler = HardHandler(pico, write_then_read)
    handler.run_at(pico.now_ns + MS)
    pico.board.run(ms=2)
    assert (handler.errors, pico.display.writes) == ([EINVAL], [])


def test_after_a_restart_a_hard_handler_still_leaves_the_programs_transfer_alone(pico):
    handler = HardHandler(pico, write)
    pico.bench.app.start()
    handler.run_at(pico.now_ns + 100 * US)
    assert write(pico.i2c()) == pico.display.writes
    assert handler.errors == [EBUSY]
    handler.run_at(pico.now_ns + MS)
    pico.board.run(ms=2)
    assert handler.sent == [BURNING]


# The second core


@contextmanager
def on_second_core(site):
    site.board._cpu.core = 1
    try:
        yield
    finally:
        site.board._cpu.core = 0


def test_nothing_comes_between_the_second_cores_transfers(pico):
    i2c = pico.i2c("shared")
    with on_second_core(pico):
        i2c.writeto(DISPLAY, b"\0", False)
    pico.bench.request_bank(1)
    pico.run_to(4, 1000)
    with on_second_core(pico):
        assert i2c.readfrom(DISPLAY, 1) == b"\1"
    pico.run_to(2, 1000)
    pico.require_steps_in_blanking(pico.night)
    assert intrusions(pico) == []


def test_the_second_core_waits_for_a_job_to_end(pico):
    i2c = pico.i2c("shared")
    hold = pico.board.load("gammabuf.bus.hold").Hold(pico.bench.app.board.bus).__enter__()
    ends_ns = pico.now_ns + 20 * MS
    pico.board.at(ends_ns, hold.__exit__)
    with on_second_core(pico):
        assert write(i2c) == pico.display.writes
    assert pico.board.bus.log[0].time_ns >= ends_ns


def test_each_core_waits_for_the_others_open_transfer(pico):
    i2c, cpu = pico.i2c("shared"), pico.board._cpu

    def finish_on(core):
        before, cpu.core = cpu.core, core
        assert i2c.readfrom(DISPLAY, 1) == b"\1"
        cpu.core = before

    for first in (0, 1):
        cpu.core = first
        i2c.writeto(DISPLAY, b"\0", False)
        ends_ns = pico.now_ns + 3 * MS
        pico.board.at(ends_ns, lambda core=first: finish_on(core))
        cpu.core = 1 - first
        write(i2c)
        assert pico.now_ns > ends_ns
    assert (pico.display.writes, pico.display.stops) == ([b"\0", BURNING] * 2, 4)


def test_the_second_core_holds_back_while_the_role_wants_the_bus(pico):
    i2c = pico.i2c("shared")
    with on_second_core(pico):
        i2c.writeto(DISPLAY, b"\0", False)
    pico.bench.request_bank(1)
    pico.board.run(ms=1)
    with on_second_core(pico):
        i2c.readfrom(DISPLAY, 1)
        began_ns = pico.now_ns
        write(i2c)
    assert 45 * MS < pico.now_ns - began_ns < 55 * MS  # a frame at the most


# Another speed


def speeds_used(site):
    """Gives a list that gains the speed of each transfer to the gamma buffer."""
    speeds, on_address = [], site.chip.on_address

    def note(byte):
        speeds.extend([site.board.bus.hz] * (byte >> 1 == site.chip.address))
        return on_address(byte)

    site.chip.on_address = note
    return speeds


@pytest.mark.parametrize("role", ["loader", "companion"])
def test_a_slower_bus_is_followed_where_commits_still_fit(tmp_path, port, role):
    timing = {"vsync": {"blanking_us": 600}} if role == "companion" else {}
    site = Installation(tmp_path, port, role=role, **timing)
    speeds = speeds_used(site)
    site.i2c(freq=100_000)
    site.bench.request_bank(1)
    site.board.run(ms=50)
    status = site.status()
    assert (status["speed"], set(speeds), steps(site.chip)) == (100_000, {100_000}, [site.night])
    assert status["notices"] == ["the program reopened the bus at 100 kHz"]
    site.i2c(freq=400_000)
    site.board.run(ms=250)
    assert (site.status()["speed"], site.status()["notices"]) == (400_000, [])


@pytest.mark.parametrize(("port", "is_armed"), [("rp2", False), ("rp2", True), ("esp32", False)])
@pytest.mark.parametrize("freq", [100_000, 1_000_000])
def test_a_speed_that_does_not_suit_is_put_back(tmp_path, port, freq, is_armed):
    site = Installation(tmp_path, port, pulse_us=300, vsync={"blanking_us": 300})
    speeds = speeds_used(site)
    if is_armed:
        site.bench.request_bank(1)
        site.run_to(1, -100)
    site.i2c(freq=freq)
    site.bench.request_bank(1)
    site.run_to(3, 1000)
    site.require_steps_in_blanking(site.night, blanking_us=300)
    assert (set(speeds), site.status()["speed"]) == ({400_000}, 400_000)
    assert f"at {freq // 1000} kHz, which does not suit the project" in site.status()["notices"][0]
    assert site.board.output.count("gammabuf: the program reopened") == 1


def test_on_an_esp32_only_a_commit_that_is_already_armed_goes_at_the_new_speed(tmp_path):
    site = Installation(tmp_path, "esp32", vsync={"blanking_us": 300})
    site.bench.request_bank(1)
    site.run_to(1, -100)
    speeds = speeds_used(site)
    site.i2c(freq=100_000)
    site.run_to(10)
    assert (speeds[0], set(speeds[1:]), steps(site.chip)) == (100_000, {400_000}, [site.night])


def test_a_controller_moved_to_other_pins_is_put_back(site):
    machine = site.board.machine
    machine.I2C(site.bench.project.board.i2c, sda=machine.Pin(12), scl=machine.Pin(13))
    site.bench.request_bank(1)
    site.run_to(3, 1000)
    site.require_steps_in_blanking(site.night)
    assert "on other pins" in site.status()["notices"][0]


def test_taking_the_shared_bus_keeps_the_programs_speed(site):
    site.i2c(freq=100_000)
    write(site.i2c("shared"))
    assert site.board.bus.hz == 100_000
