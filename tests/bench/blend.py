"""CPU time to work out one frame of a BUF20800, between two of 16 curves."""

from collections.abc import Iterator
from pathlib import Path

from bench import Row, at_most
from bench._rig import curve, from_files, library

_PART = "BUF20800"

# The expert's has two curves, no search, no limit on a step and no check.
_PROGRAM = f"""
from array import array
from machine import I2C, Timer
from time import ticks_diff, ticks_us
from gammabuf import {_PART}
from gammabuf.drivers.native import pack
from gammabuf.dynamic import Policy
from gammabuf.vblank import Updater

curves = [array("H", codes) for codes in {[curve(_PART, number) for number in range(16)]}]
dac = {_PART}(I2C(0))
updater = Updater([dac], Timer(-1))
updater.stop()
policy = Policy(updater, [(17 * n, codes) for n, codes in enumerate(curves)], 0, 100)
frame = bytearray(41)

@micropython.viper
def mix(level: int, dark: ptr16, bright: ptr16, frame: ptr8):
    for index in range(20):
        code = (dark[index] * (256 - level) + bright[index] * level + 128) >> 8
        frame[1 + 2 * index] = code >> 8
        frame[2 + 2 * index] = code

def expert(level, dark=curves[0], bright=curves[15]):
    mix(level, dark, bright, frame)

def ours(level, policy=policy, shown=curves[0], codes=curves[1], frame=dac._frame):
    policy._plan[0] = level
    policy.step(shown, codes, -1)
    assert pack(codes, frame, 20)

def mean_us(job, level):
    start = ticks_us()
    for _ in range(20):
        job(level)
    return ticks_diff(ticks_us(), start) / 20

def worst_us(job):
    print(max(mean_us(job, level) for level in (8, 128, 250)) - mean_us(lambda _: None, 0))
"""


def run(uf2: Path) -> Iterator[Row]:
    pico = from_files(uf2, _PART, library()).pico
    ours, expert = map(float, pico.exec(_PROGRAM + "worst_us(ours); worst_us(expert)").split())
    yield at_most("blend, check and pack 20 channels, worst level", ours, 150, "µs", expert)
