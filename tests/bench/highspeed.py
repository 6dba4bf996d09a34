"""The PIO bus at 3.4 MHz, beside the expert's machine.I2C at 400 kHz."""

from collections.abc import Iterator
from pathlib import Path

from bench import Row, at_most
from bench._frames import FRAMES, play_ours, require_good_timing
from bench._rig import OPEN_BUS, Rig, curve, from_files, library
from gammasim.emulator.wire_pico import attach_wire

_PART = "BUF20800"
_MARKER = 10

# The marker pin is high while a job has the CPU.
_PROGRAM = f"""{OPEN_BUS}
from array import array
from time import sleep_us
from gammabuf import {_PART}
from gammabuf.rp2.highspeed import HighSpeedI2C
from gammabuf.rp2.highspeed_latch import Batch

marker = Pin({_MARKER}, Pin.OUT, value=0)
codes = array("H", {curve(_PART, 0)})
dac = {_PART}(i2c)
packed = dac._burst

def timed(job):
    on, off = marker.on, marker.off
    on()
    job()
    off()
    sleep_us(300)

def plain_write():
    i2c.writeto(0x74, packed)

def background_write():
    batch.writeto(0x74, packed)
    batch.start()

def background_stage():
    dac.stage(codes)
    batch.start()
"""
_SPEED_UP = """
bus = HighSpeedI2C(scl=5, sda=4)
batch = dac.i2c = Batch(bus, 1, 41)
"""


def _cpu_us(rig: Rig, job: str) -> float:
    def marked_us(name: str) -> float:
        rig.pico.exec(f"timed({name})")
        begin, end = [at for at, gpio, _ in rig.pico.pin_log if gpio == _MARKER][-2:]
        return (end - begin) / 1000

    return marked_us(job) - marked_us("lambda: None")


def _last_transfer_us(rig: Rig) -> float:
    """From its first START, which is the master code's if it has one, to its STOP."""
    log = rig.pico.bus.log
    earlier_stops = [-1] + [index for index, event in enumerate(log[:-1]) if event.kind == "stop"]
    return (log[-1].time_ns - log[earlier_stops[-1] + 1].time_ns) / 1000


def _staging(uf2: Path) -> Iterator[Row]:
    rig = from_files(uf2, _PART, library())
    wire = attach_wire(rig.pico)
    rig.pico.exec(_PROGRAM)
    plain_write = _cpu_us(rig, "plain_write")
    plain_hz, plain_us = rig.pico.bus.hz, _last_transfer_us(rig)

    rig.pico.exec(_SPEED_UP)
    stage = _cpu_us(rig, "background_stage")
    rig.pico.exec("assert batch.wait()")
    write = _cpu_us(rig, "background_write")
    rig.pico.exec("assert batch.wait()")
    rig.require_no_violations()
    require_good_timing(wire)

    mhz = wire.messages[-1].hz / 1e6
    plain_clock = f"{plain_hz / 1e6:.3f} MHz"
    yield Row("clock", f"{mhz:.3f} MHz", plain_clock, "3.3 to 3.4 MHz", 3.3 <= mhz <= 3.4)
    yield at_most("20 channels, START to STOP", _last_transfer_us(rig), 160, "µs", plain_us)
    yield at_most("CPU time to start staging them", write, 100, "µs", plain_write)
    yield at_most("  with the driver's check and packing", stage, None, "µs", plain_write)


def run(uf2: Path) -> Iterator[Row]:
    yield from _staging(uf2)
    frames = FRAMES // 6
    quiet = play_ours(uf2, _PART, frames, garbage=False, fast=True)
    counts = (quiet.torn, quiet.missed, quiet.heap_bytes)
    yield Row(
        f"20 channels by LD, {frames} frames: torn, missed, heap bytes",
        ", ".join(map(str, counts)),
        target="0, 0, 0",
        holds=not any(counts),
    )
