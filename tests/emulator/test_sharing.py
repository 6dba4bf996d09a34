"""A display on a companion's bus, with the Pico SDK's own transfers and real hard interrupts."""

import json
from functools import partial

import pytest

from gammasim import Display
from gammasim.clock import US
from support.emulator import stock_uf2

pytestmark = pytest.mark.emulator
rigs = pytest.importorskip("bench._rig", reason="the emulator needs rp2040py")
wire_pico = pytest.importorskip("gammasim.emulator.wire_pico")

PART = "BUF08832"
MARKER, LAST, KNOCK = 10, 11, 12
BURNING = b"\x00\x41\x55"  # to the chip, a word for its OTP

# Each trial arms a commit, makes the transfer under the marker, and waits for the commit.
PROGRAM = f"""
import json, time
from machine import I2C, Pin, idle
from gammabuf import app
marker, last = Pin({MARKER}, Pin.OUT, value=0), Pin({LAST}, Pin.IN)
shared = app.shared_i2c()
data, knocks = bytearray(2), bytearray(1)
verdicts = [0, 0]

def knock(_):
    try:
        shared.readfrom_mem_into(0x3D, 9, knocks)
        verdicts[0] += knocks[0]
    except OSError as error:
        verdicts[1] += error.errno == 16

Pin({KNOCK}, Pin.IN).irq(knock, Pin.IRQ_RISING, hard=True)

def write(i2c):
    return i2c.writeto(0x3C, {BURNING}) == 3

def read(i2c):
    return i2c.readfrom(0x3C, 2) == b"\\1\\2"

def read_memory(i2c):
    return i2c.readfrom_mem(0x3C, 7, 2) == b"\\1\\2"

def write_then_read(i2c):
    return i2c.writeto(0x3C, b"\\0A", False) == 2 and i2c.readfrom(0x3C, 1) == b"\\1"

def sweep(transfer, i2c):
    role, updater, right = app.role, app.role.updater, []
    waits, verdicts[0], verdicts[1] = updater.bus_waits, 0, 0
    while not (right and last()):
        role.select_bank(1 - role.bank)
        marker.on()
        right.append(transfer(i2c))
        marker.off()
        time.sleep_ms(1)
        while updater.pending:
            idle()
    print(json.dumps([right, updater.bus_waits - waits, updater.bus_errors, verdicts]))
"""
WRITES = {"write": [BURNING], "read": [], "read_memory": [b"\7"], "write_then_read": [b"\0A"]}


class Site:
    """In trial n, a pin rises just after the transfer's nth new step.

    A step is an access to the controller, by an instruction that has not yet made one in this
    state of the wire. Trial 0 is before the first, and the last trial is after the transfer.
    """

    def __init__(self, **settings):
        rig = rigs.from_image(stock_uf2(), PART, role="companion", **settings)
        self.pico, self.chip = pico, _ = rig.pico, rig.chip
        self.display, self.sensor = pico.attach(Display(0x3C)), pico.attach(Display(0x3D))
        self.wire = wire_pico.attach_wire(pico) if settings else None
        self.edges, self._steps = [], None
        pico.exec(PROGRAM)
        pico.on_pin(MARKER, self._on_marker)
        controller = pico.mcu.i2c[0]
        controller.read_uint32 = self._counted(controller.read_uint32)
        controller.write_uint32 = self._counted(controller.write_uint32)

    def sweep(self, transfer, i2c, pin, stride=1):
        """Gives the trials, the commits that waited, and the hard handler's [turns, refusals]."""
        self._pin, self._stride, self._nth = pin, stride, 0
        self._second_waits = 0
        for log in (self.chip.history, self.display.writes, self.sensor.writes, self.pico.bus.log):
            log.clear()
        self.display.stops = 0
        self.pico.drive(LAST, 0)
        printed = self.pico.exec(f"sweep({transfer}, {i2c})")
        assert printed.startswith("["), printed
        right, waits, errors, verdicts = json.loads(printed)
        assert (self.chip.burns, self.chip.violations, errors) == ([], [], 0)
        assert right == [True] * len(right)
        assert self.display.writes == WRITES[transfer] * len(right)
        assert self.display.stops == len(right)  # one each: nothing came between its halves
        # Joined, as rp2040py sends the address twice if the SDK asks an idle bus for a restart.
        assert b"".join(self.sensor.writes) == b"\x09" * verdicts[0]
        assert len(self.chip.history) == len(right)
        for at, outputs in self.chip.history:
            assert outputs in (rigs.curve(PART, 0), rigs.curve(PART, 1))
            assert any(0 <= at - edge < 300 * US for edge in self.edges)
        return len(right), waits - self._second_waits, verdicts

    def pulse(self, pin=rigs.VSYNC, ns=20 * US):
        clock = self.pico.clock
        self.edges += [clock.now_ns] * (pin == rigs.VSYNC and ns > US)
        self.pico.drive(pin, 1)
        clock.call_at(clock.now_ns + ns, lambda: self.pico.drive(pin, 0))

    def _on_marker(self, level):
        clock = self.pico.clock
        if level:
            self._steps, self._commits = set(), len(self.chip.history)
            self._strike_if_due()
            return
        if self._steps is not None:
            self._steps = None
            self.pico.drive(LAST, 1)
            self.pulse(self._pin)
        self._nth += self._stride
        clock.call_at(clock.now_ns + 700 * US, self.pulse)
        clock.call_at(clock.now_ns + 1700 * US, partial(self._pulse_again, self._commits))

    def _pulse_again(self, commits):
        """A plain read leaves the STOP flag up until the role's next turn, which costs an edge."""
        if len(self.chip.history) == commits:
            self._second_waits += 1
            self.pulse()

    def _counted(self, access):
        def counted(*arguments):
            value = access(*arguments)
            if self._steps is not None:
                self._steps.add((self.pico.mcu.core.pc, len(self.pico.bus.log)))
                self._strike_if_due()
            return value

        return counted

    def _strike_if_due(self):
        if len(self._steps) == self._nth:
            self._steps = None
            self.pulse(self._pin)
            # The CPU stalls, as at a cache miss, so that the interrupt precedes its next step.
            self.pico.mcu.clock.tick(US)


@pytest.fixture(scope="module")
def site():
    return Site()


@pytest.fixture(scope="module")
def fast_site():
    return Site(bus={"speed": 3_400_000})


@pytest.mark.parametrize("transfer", WRITES)
def test_an_edge_at_every_step_of_a_plain_transfer(site, transfer):
    trials, waits, _ = site.sweep(transfer, "I2C(0)", rigs.VSYNC)
    assert 5 < waits <= trials - 2


@pytest.mark.parametrize("transfer", ["write", "read_memory"])
def test_a_hard_handlers_own_transfer_at_every_step_of_the_programs(site, transfer):
    trials, _, (turns, refusals) = site.sweep(transfer, "I2C(0)", KNOCK)
    assert (turns + refusals, turns >= 2, refusals > 5) == (trials, True, True)


def test_at_high_speed_an_armed_commit_waits_for_the_shared_bus(fast_site):
    trials, waits, _ = fast_site.sweep("write_then_read", "shared", rigs.VSYNC, stride=7)
    assert 1 < waits <= trials - 1
    assert fast_site.wire.violations == []
    assert fast_site.wire.messages[-1].high_speed


def test_at_high_speed_a_hard_handler_has_the_bus_too(fast_site):
    trials, _, (turns, refusals) = fast_site.sweep("write", "shared", KNOCK, stride=9)
    assert (turns + refusals, turns >= 1, refusals >= 1) == (trials, True, True)
    assert fast_site.wire.violations == []


def test_at_high_speed_a_spike_commits_nothing(fast_site):
    pico, chip = fast_site.pico, fast_site.chip
    chip.history.clear()
    pico.exec("app.role.select_bank(1 - app.role.bank)")
    pico.run(ms=1)
    fast_site.pulse(ns=200)
    pico.run(ms=1)
    assert chip.history == []
    fast_site.pulse()
    pico.run(us=50)
    assert len(chip.history) == 1
