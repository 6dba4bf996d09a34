"""Programming the BUF12840's EEPROM, on the board's side."""

from collections import Counter

import pytest

import gammabuf
import gammasim
from gammabuf.bus.hold import Hold
from gammabuf.bus.ports import owner_of
from gammabuf.storage import RefusedError, VerifyError
from gammabuf.storage.eeprom import program
from gammabuf.storage.layout import Layout
from gammabuf.storage.target import Target
from support.storage import bank_bytes, tcon_data

OLD = (tuple(range(990, 30, -80)), tuple(range(980, 20, -80)))
NEW = (tuple(range(1020, 0, -85)), tuple(range(700, 100, -50)))
LIVE = (tuple(range(900, 60, -70)), tuple(range(910, 70, -70)))
STARTS = {0: (0, 24), 1: (361, 405)}  # Table 4, by EA1


def with_banks(data, ea1, curves):
    data = bytearray(data)
    for start, codes in zip(STARTS[ea1], curves, strict=True):
        data[start : start + 24] = bank_bytes(codes)
    return bytes(data)


class Bench:
    """`said` is the layout as the project has it, where that is not the truth."""

    def __init__(self, port="rp2", kbit=4, ea1=1, said=None, en=1, data=None, **memory):
        ea0 = int(kbit > 16)
        self.before = data or with_banks(tcon_data(128 * kbit), ea1, OLD)[: 128 * kbit]
        self.board = gammasim.Board(port)
        self.memory = self.board.attach(gammasim.Eeprom(kbit, data=self.before, **memory))
        self.chip = self.board.attach(gammasim.BUF12840(en=en, ea0=ea0, ea1=ea1))
        self.layout = Layout(*(said or (kbit, ea0, ea1)))
        self.connect()

    def connect(self):
        machine = self.board.machine
        sda, scl = (4, 5) if self.board.port == "rp2" else (21, 22)
        i2c = machine.I2C(0, sda=machine.Pin(sda), scl=machine.Pin(scl), freq=400_000)
        self.dac = gammabuf.BUF12840(i2c)
        self.show(LIVE)

    def show(self, curves):
        self.dac.stage_bank(1, curves[1])
        self.dac.write(curves[0])

    def write(self, curves=NEW):
        banks = [bank_bytes(codes) for codes in curves]
        with self.board, Hold(owner_of(self.dac.i2c)) as i2c:
            target = Target(gammabuf.BUF12840(i2c))
            target.layout = self.layout
            return program(target, lambda old: self.layout.with_banks(old, banks))

    def require_live_curves(self):
        assert (self.chip.bank(0), self.chip.bank(1), self.chip.outputs) == (*LIVE, LIVE[0])


@pytest.mark.parametrize("port", ["rp2", "esp32"])
@pytest.mark.parametrize(
    ("kbit", "ea1"), [(1, 0), (2, 0), (16, 0), (4, 1), (16, 1), (32, 0), (32, 1), (512, 1)]
)
def test_the_banks_are_written_and_nothing_else(port, kbit, ea1):
    bench = Bench(port, kbit, ea1)
    after = with_banks(bench.before, ea1, NEW)
    differing = [at for at in range(len(after)) if after[at] != bench.before[at]]
    assert bench.write() == len(differing)
    assert bench.write() == 0
    assert bench.memory.data == after
    assert sorted(at for _, page in bench.memory.writes for at in page) == differing
    bench.require_live_curves()
    assert not bench.board.violations
    bench.board.power_cycle()
    bench.board.run(ms=25)
    assert (bench.chip.bank(0), bench.chip.bank(1)) == NEW


@pytest.mark.parametrize("layout", [(2, 0, 1), (1, 0, 1), (32, 0, 0), (16, 1, 0), (3, 0, 0)])
def test_an_impossible_layout_is_refused(layout):
    with pytest.raises(ValueError, match="kbit"):
        Layout(*layout)


@pytest.mark.parametrize("port", ["rp2", "esp32"])
@pytest.mark.parametrize(
    ("truth", "said", "error", "cause"),
    [
        ((2, 0), (4, 0, 1), RefusedError, "too small"),
        ((4, 1), (16, 0, 1), RefusedError, "too small"),
        ((16, 1), (32, 1, 1), RefusedError, "address bytes"),
        ((16, 0), (32, 1, 0), RefusedError, "address bytes"),
        ((32, 0), (16, 0, 0), RefusedError, "two address bytes"),
        ((32, 0), (2, 0, 0), OSError, "size_kbit"),
        ((16, 1), (16, 0, 0), VerifyError, "check ea0 and ea1"),
        ((16, 0), (16, 0, 1), VerifyError, "check ea0 and ea1"),
    ],
)
def test_a_board_that_is_not_as_described_is_not_written(port, truth, said, error, cause):
    bench = Bench(port, *truth, said=said)
    with pytest.raises(error, match=cause):
        bench.write()
    assert not bench.memory.writes
    bench.require_live_curves()


def test_a_small_part_that_ignores_the_block_bits_is_refused():
    class AnswersEverywhere(gammasim.Eeprom):
        def on_address(self, byte):
            return super().on_address(byte & ~0x0E)

    bench = Bench()
    bench.board.detach(bench.memory)
    memory = bench.board.attach(AnswersEverywhere(2, data=tcon_data(256)))
    with pytest.raises(RefusedError, match="repeats itself"):
        bench.write()
    assert not memory.writes


def test_a_blank_part_with_the_other_address_width_gets_one_write_at_most():
    bench = Bench(kbit=16, ea1=0, said=(32, 1, 0), data=b"\xff" * 2048)
    with pytest.raises(VerifyError):
        bench.write()
    assert len(bench.memory.writes) == 1
    assert set(bench.memory.data[48:]) == {0xFF}


def test_read_again_cannot_pass_with_en_low_and_the_right_codes_in_the_registers():
    bench = Bench(en=0)
    bench.show(OLD)
    with pytest.raises(VerifyError, match="EN is probably low"):
        bench.write(OLD)
    assert (bench.chip.bank(0), bench.chip.bank(1)) == OLD


def test_the_other_byte_order_is_named_before_anything_is_written():
    class LowByteFirst(gammasim.BUF12840):
        def _fetch(self, start):
            data = bench.memory.data[start : start + 24]
            return [(data[at] | data[at + 1] << 8) & 0x3FF for at in range(0, 24, 2)]

    bench = Bench()
    bench.board.detach(bench.chip)
    bench.board.attach(LowByteFirst(en=1, ea1=1))
    with pytest.raises(VerifyError, match=r"low byte first.*Nothing was written"):
        bench.write()


@pytest.mark.parametrize("port", ["rp2", "esp32"])
@pytest.mark.parametrize("refuses", [False, True])
def test_write_protection_is_noticed(port, refuses):
    bench = Bench(port, write_protect=True, refuses_when_protected=refuses)
    with pytest.raises(OSError, match="write-protected"):
        bench.write()
    bench.require_live_curves()


def test_a_write_cycle_that_never_ends_times_out():
    bench = Bench(write_cycle_ms=10_000)
    with pytest.raises(OSError, match="did not finish a write"):
        bench.write()
    assert bench.board.clock.now_ns < 300e6


def test_a_missing_eeprom_is_named():
    bench = Bench()
    bench.board.detach(bench.memory)
    with pytest.raises(OSError, match="no EEPROM answers"):
        bench.write()


# Few words, to keep the sweeps short: they cross a page and lie at the ends of the banks.
SOME = ((*NEW[0][:5], *OLD[0][5:]), (*OLD[1][:11], NEW[1][11]))


def worth_striking(log, with_reads):
    transfers = []
    for event in log:
        if event.kind == "start":
            transfers.append([])
        elif event.kind == "write" or (with_reads and event.kind == "read"):
            transfers[-1].append(event)
    seen, positions, before = Counter(), [], 0
    for events in transfers:
        size, address = len(events), events[0].byte
        kind = (address, size, events[0].ack)
        seen[kind] += 1
        if address & 0xF1 == 0xA0 and size > 2:
            positions += range(before + 1, before + size + 1)
        elif seen[kind] <= 2 or seen[kind] % 7 == 0:
            positions += sorted({before + min(nth, size) for nth in (1, 2, 3, size)})
        before += size
    return positions


def sweep(port, kbit, ea1, fault):
    """Strike at each byte written to the EEPROM, and at the ends of a sample of other transfers."""
    bench = Bench(port, kbit, ea1, write_cycle_ms=1)
    first = len(bench.board.bus.log)
    bench.write(SOME)
    positions = worth_striking(bench.board.bus.log[first:], with_reads=fault != "refuse")
    goal = with_banks(bench.before, ea1, SOME)
    outside = [at for at in range(len(goal)) if goal[at] == bench.before[at]]
    finished = set()
    for nth in positions:
        bench = Bench(port, kbit, ea1, write_cycle_ms=1, data=bench.before)
        bench.board.bus.log.enabled = False
        getattr(bench.board.bus.faults, fault)(nth)
        try:
            bench.write(SOME)
        except (OSError, gammasim.PowerCut):
            pass
        else:
            assert bench.memory.data == goal, nth
        state = bytes(bench.memory.data)
        if fault == "refuse":
            bench.require_live_curves()
        if state not in finished:
            finished.add(state)
            assert all(state[at] == bench.before[at] for at in outside), nth
            bench.board.power_cycle()
            bench.board.run(ms=25)
            bench.connect()
            bench.write(SOME)
            assert bench.memory.data == goal, nth
    return finished


@pytest.mark.parametrize(
    ("port", "kbit", "ea1", "fault"),
    [("rp2", 32, 1, "refuse"), ("esp32", 1, 0, "refuse"), ("rp2", 4, 1, "cut_power")],
)
def test_a_fault_at_any_step_spares_other_bytes_and_a_second_run_finishes(port, kbit, ea1, fault):
    assert len(sweep(port, kbit, ea1, fault)) > 5
