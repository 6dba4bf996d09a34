"""The high-speed master, judged from the waveform on its pins."""

import pytest

from bench._rig import OPEN_BUS, curve
from gammasim import Eeprom
from support.boards import HIGH_SPEED_PARTS
from support.pio.benches import BareBus

EIO, ENOMEM, EBUSY, ENODEV, ETIMEDOUT = 5, 12, 16, 19, 110
WRITE = bytes([0, 0x01, 0x55, 0x02, 0xAA, 0x83, 0xFF])  # three words, the last with bit 15


@pytest.fixture
def bench():
    return BareBus.simulated().renew()


def write_and_read_back(bench, part):
    codes = list(curve(part, 3))
    bench.pico.exec(f"dac.write({codes}); back = [0] * {len(codes)}; dac.read_into(back)")
    assert bench.value("back") == list(bench.chip.outputs) == codes
    assert all(message.high_speed for message in bench.sent)
    assert bench.violations == []


@pytest.mark.parametrize("part", HIGH_SPEED_PARTS)
def test_each_part_is_identified_written_and_read(bench, part):
    bench.renew(part)
    assert bench.wire.messages == []
    assert bench.value("gammabuf.identify(bus).part") == part
    write_and_read_back(bench, part)
    assert bench.value("bus.fallback") is None


def test_the_exact_waveform_of_one_write(bench):
    assert bench.write(WRITE) == len(WRITE)
    code, write = bench.wire.messages
    assert (code.data, code.acks, code.stop_ns) == (b"\x0f", [False], None)
    assert (write.data, write.acks) == (b"\xe8" + WRITE, [True] * 8)
    assert 390_000 < code.hz <= 400_000
    assert write.stop_ns


@pytest.mark.parametrize(
    ("mcu", "mhz"), [*(("rp2040", mhz) for mhz in (48, 125, 133, 200, 250)), ("rp2350", 150)]
)
@pytest.mark.parametrize(
    ("push_pull", "scl_rise_ns", "sda_rise_ns"), [(False, 10, 10), (False, 40, 80), (True, 80, 80)]
)
def test_timing_holds_at_each_system_clock_from_the_fastest_edges_to_the_slowest(
    mcu, mhz, push_pull, scl_rise_ns, sda_rise_ns
):
    bench = BareBus.simulated(mhz, mcu).renew("BUF08800", push_pull, scl_rise_ns, sda_rise_ns)
    slowest_hz = 2.8e6 if mhz == 48 else 3.3e6
    write_and_read_back(bench, "BUF08800")
    assert slowest_hz <= bench.sent[0].hz <= bench.value("bus.freq()") + 1 <= 3.4e6
    assert bench.write(b"\0", address=0x50) == ("errno", EIO)
    assert bench.violations == []


@pytest.mark.parametrize("part", ["BUF20800", "BUF08832"])
@pytest.mark.parametrize(
    "position", [0, 1, 2, 3, 7], ids=["address", "pointer", "high", "low", "last"]
)
def test_a_refused_byte_is_the_last_on_the_wire_and_reported_as_by_the_rp2_port(
    bench, part, position
):
    bench.renew(part, push_pull=position % 2 == 1)
    before = bench.chip.outputs
    bench.pico.bus.faults.refuse(2 + position)
    assert bench.write(WRITE) == (position - 1 if position else ("errno", EIO))
    [message] = bench.sent
    assert message.acks == [True] * position + [False]
    assert message.stop_ns
    assert bench.chip.outputs == before
    assert bench.write(WRITE) == len(WRITE)
    assert bench.chip.outputs[:3] == (0x155, 0x2AA, 0x3FF)
    assert bench.violations == bench.chip.burns == []


def test_a_refused_read_leaves_the_buffer_alone(bench):
    bench.pico.exec("data = bytearray(b'old')")
    assert bench.value("outcome(bus.readfrom_into, 0x75, data), bytes(data)") == (
        ("errno", EIO),
        b"old",
    )
    assert bench.violations == []


def test_other_devices_and_the_scan_get_400_khz_open_drain_and_no_master_code(bench):
    bench.renew(push_pull=True)
    bench.pico.attach(Eeprom(2, data=bytes(range(256))))
    drives = set()
    drive = bench.wire.scl.drive
    bench.wire.scl.drive = lambda level, now_ns: (drives.add(level), drive(level, now_ns))
    assert bench.value("bus.scan()") == [0x50, 0x74]
    assert bench.write(b"\x10", address=0x50) == 1
    bench.pico.exec("data = bytearray(100); bus.readfrom_into(0x50, data)")
    assert bench.value("bytes(data)") == bytes(range(16, 116))
    assert bench.sent == bench.wire.messages
    assert 390_000 < max(message.hz for message in bench.sent) <= 400_000
    assert 1 not in drives
    assert bench.violations == []
    bench.write(WRITE)
    assert 1 in drives
    assert bench.wire.scl.master is None


def test_a_stretched_clock_is_waited_for(bench):
    clock, scl = bench.pico.clock, bench.wire.scl

    def stretch():
        scl.pull("a fault", True)
        clock.call_at(clock.now_ns + 50_000, lambda: scl.pull("a fault", False))

    bench.pico.bus.faults.call(4, stretch)
    assert bench.write(WRITE) == len(WRITE)
    assert bench.sent[0].stop_ns - bench.sent[0].start_ns > 50_000
    assert bench.violations == []


@pytest.mark.parametrize("line", ["scl", "sda"])
@pytest.mark.parametrize("midway", [False, True])
def test_a_stuck_line_times_out_and_the_bus_works_again_once_it_is_free(bench, line, midway):
    stuck = getattr(bench.wire, line)
    if midway:
        bench.pico.bus.faults.call(4, lambda: stuck.pull("a fault", True))
    else:
        stuck.pull("a fault", True)
    assert bench.write(WRITE) == ("errno", ETIMEDOUT)
    assert (bench.wire.scl.master, bench.wire.sda.master) == (None, None)
    assert bench.value("bus.scan()") == []
    stuck.pull("a fault", False)
    # The chip may still be acknowledging, and as with machine.I2C that takes a bus clear.
    bench.pico.exec("from gammabuf.bus.mending import clear; clear(machine.Pin(4), machine.Pin(5))")
    assert bench.write(WRITE) == len(WRITE)
    assert bench.chip.outputs[:3] == (0x155, 0x2AA, 0x3FF)


def test_it_takes_its_pins_back_from_machine_i2c(bench):
    bench.pico.exec(OPEN_BUS + "i2c.writeto(0x74, b'\\0')")
    write_and_read_back(bench, "BUF20800")


def test_weak_pull_ups_never_see_a_high_speed_byte(bench):
    bench.renew(scl_rise_ns=200, sda_rise_ns=200)
    assert [bench.write(WRITE) for _ in range(3)] == [len(WRITE)] * 3
    assert [(message.data, message.high_speed) for message in bench.sent] == [
        (b"\xe8" + WRITE, False)
    ] * 3
    assert "SDA rises too slowly" in bench.value("bus.fallback")
    assert 390_000 < bench.value("bus.freq()") <= 400_000
    assert bench.violations == []


def test_it_falls_back_when_only_high_speed_fails_and_repeats_nothing(bench):
    bench.wire.refuse = lambda message: message.high_speed and len(message.data) == 4
    assert [bench.write(WRITE) for _ in range(7)] == [2, 2, 7, 2, 7, 7, 7]
    assert len(bench.sent) == 7
    assert "not acknowledged" in bench.value("bus.fallback")


def test_neither_a_glitch_nor_an_absent_chip_makes_it_fall_back(bench):
    for absent_for in range(1, 4):
        bench.renew()
        bench.pico.bus.remove(bench.chip)
        assert {bench.write(WRITE) for _ in range(absent_for)} == {("errno", EIO)}
        bench.pico.attach(bench.chip)
        for _ in range(4):
            assert bench.write(WRITE) == len(WRITE)
            assert bench.write(WRITE, address=0x75) == ("errno", EIO)
        assert bench.value("bus.fallback") is None


def test_a_hard_interrupt_may_use_it_but_not_cut_into_a_transfer(bench):
    bench.pico.exec("""
results = [None, None]
def on_edge(_):
    results[0] = results[1]
    try:
        results[1] = bus.writeto(0x74, b"\\x05\\x81\\x23")
    except OSError as error:
        results[1] = error.args[0]
machine.Pin(2, machine.Pin.IN).irq(on_edge, machine.Pin.IRQ_RISING, hard=True)
""")
    bench.pico.drive(2, 1)
    bench.pico.run(us=300)
    bench.pico.drive(2, 0)
    bench.pico.bus.faults.call(4, lambda: bench.pico.drive(2, 1))
    assert bench.write(WRITE) == len(WRITE)
    bench.pico.exec("machine.Pin(2).irq(None)")
    bench.pico.drive(2, 0)
    assert bench.value("results") == [3, EBUSY]
    assert bench.chip.outputs[5] == 0x123
    assert bench.violations == []


def test_a_cancelled_commit_is_sent_whole_or_not_at_all(bench):
    """The edge's flag is swept, a few cycles at a time, across the moment of cancelling."""
    pico = bench.pico
    pico.exec("batch = Batch(bus, 1, 3, 7)")
    block, pio = pico.hardware.blocks[0], pico.hardware.mcu.pio[0]

    def raise_flag():
        block.catch_up()
        pio.irq |= 1 << 7
        pio.irq_updated()
        block.plan()

    def cancelled(offset_ns):
        bench.wire.messages.clear()
        pico.exec("machine.mem32[0x50200030] = 1 << 7")
        pico.exec(r"batch.writeto(0x74, b'\0\x81\0'); batch.start()")
        pico.at(pico.clock.now_ns + offset_ns, raise_flag)
        in_time, passed = bench.value("batch.cancel(), batch.wait()")
        pico.run(us=100)
        assert passed
        assert [message.data for message in bench.sent] == ([] if in_time else [b"\xe8\0\x81\0"])
        return in_time

    early, late = 0, 5000
    assert (cancelled(early), cancelled(late)) == (False, True)
    while late - early > 8:
        middle = (early + late) // 2
        early, late = (early, middle) if cancelled(middle) else (middle, late)
    for offset_ns in range(early - 120, late + 120, 24):
        cancelled(offset_ns)
    assert bench.violations == []


def test_bad_arguments_send_nothing(bench):
    calls = {
        "bus.writeto, 0x80, b'a'": "ValueError",
        "bus.writeto, -1, b'a'": "ValueError",
        "bus.writeto, 0x74, [1]": "TypeError",
        "bus.writeto, 0x74, 3": "TypeError",
        "bus.readfrom_into, 0x74, b'ab'": "TypeError",
        "HighSpeedI2C, scl=4, sda=4": "ValueError",
        "HighSpeedI2C, scl=30, sda=4": "ValueError",
        "HighSpeedI2C, scl=5, sda=4, timeout=0": "ValueError",
        "HighSpeedI2C, scl=5, sda=4": ("errno", EBUSY),
    }
    assert {call: bench.value(f"outcome({call})") for call in calls} == calls
    assert bench.wire.messages == []
    write_and_read_back(bench, "BUF20800")


def test_deinit_frees_everything_and_so_does_a_failed_construction(bench):
    bench.pico.exec("""
bus.deinit()
kept = []
for number in (0, 7):
    kept.append(HighSpeedI2C(scl=5, sda=4, state_machine=number))
    assert kept[-1].writeto(0x74, b"\\0") == 1
    kept[-1].deinit()
    kept[-1].deinit()
@rp2.asm_pio()
def filler():
    for _ in range(31):
        mov(y, y)
for block in range(2):
    rp2.PIO(block).add_program(filler)
no_room = outcome(HighSpeedI2C, scl=5, sda=4)
for block in range(2):
    rp2.PIO(block).remove_program(filler)
channels = [rp2.DMA() for _ in range(12)]
no_channel = outcome(HighSpeedI2C, scl=5, sda=4)
for channel in channels:
    channel.close()
del kept
""")
    assert bench.value("no_room, no_channel") == (("errno", ENOMEM), ("errno", EBUSY))
    assert not bench.value("any(rp2.StateMachine(number).active() for number in range(8))")
    assert bench.write(WRITE) == ("errno", ENODEV)
    assert bench.violations == []
