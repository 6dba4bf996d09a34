"""The simulator's logs as the levels on wires, and those as a VCD file."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from heapq import merge
from itertools import cycle
from operator import itemgetter

from vcd import VCDWriter

from gammasim import Board, Chip
from gammasim.records import BusEvent

Change = tuple[int, str, int]  # time in ns, wire, level

# sigrok turns a VCD into one sample for each tick, and PulseView keeps them all in memory.
_MOST_SAMPLES = 100_000_000
_STANDARD_MODE_HZ = 100_000
_PINS = ("vsync", "ld", "bksel")


@dataclass(frozen=True)
class Trace:
    start_ns: int
    end_ns: int
    hz: float
    first_levels: Mapping[str, int]
    bus: Sequence[BusEvent]
    pins: Sequence[Change]


class Recorder:
    """Start and stop it while the bus is idle."""

    def __init__(self, board: Board, pins: Mapping[str, int], chips: Sequence[Chip]) -> None:
        self._board = board
        self._names = {pins[name]: name.upper() for name in _PINS if name in pins}
        # Bit 15 moves no pin, so each chip gets a made-up wire that flips when its outputs move.
        self._chips = {f"OUTPUTS_{chip.address:02X}": chip for chip in chips}

    def start(self) -> None:
        board = self._board
        self._start_ns = board.clock.now_ns
        self._first_levels = {
            **{name: board.level(gpio) for gpio, name in self._names.items()},
            **dict.fromkeys(self._chips, 0),
        }
        for log in (board.bus.log, board.pin_log):
            log.clear()
            log.enabled = True

    def stop(self) -> Trace:
        board = self._board
        board.bus.log.enabled = board.pin_log.enabled = False
        pins = [
            (time_ns, self._names[gpio], level)
            for time_ns, gpio, level in board.pin_log
            if gpio in self._names
        ]
        for name, chip in self._chips.items():
            times = [time_ns for time_ns, _ in chip.history if time_ns > self._start_ns]
            pins += [(time_ns, name, level) for time_ns, level in zip(times, cycle((1, 0)))]
        pins.sort(key=itemgetter(0))
        return Trace(
            self._start_ns,
            board.clock.now_ns,
            board.bus.hz,
            self._first_levels,
            board.bus.log,
            pins,
        )


def most_frames(speed: int, frame_rate: float) -> int:
    """How many frames one VCD may hold."""
    return max(1, int(_MOST_SAMPLES * _tick_ns(speed) * frame_rate / 1e9))


def to_vcd(trace: Trace) -> bytes:
    tick_ns = _tick_ns(trace.hz)
    timescale = "1 us" if tick_ns == 1000 else f"{tick_ns} ns"
    bit_ns = round(1e9 / trace.hz)
    # A decoder needs to see the bus idle before the first START and after the last STOP.
    zero_ns = trace.start_ns - bit_ns
    file = io.StringIO()
    writer = VCDWriter(file, timescale=timescale, date="", version="gammactl simulate")
    wires = {
        name: writer.register_var("board", name, "wire", size=1, init=level)
        for name, level in {"SCL": 1, "SDA": 1, **trace.first_levels}.items()
    }
    for time_ns, name, level in merge(_draw_bus(trace.bus, bit_ns), trace.pins, key=itemgetter(0)):
        writer.change(wires[name], (time_ns - zero_ns) // tick_ns, level)
    writer.close((trace.end_ns + bit_ns - zero_ns) // tick_ns)
    return file.getvalue().encode()


def _tick_ns(hz: float) -> int:
    """The longest tick that VCD allows, a power of ten, within a quarter of a bit."""
    return 1000 if hz <= _STANDARD_MODE_HZ else 100


def _draw_bus(events: Iterable[BusEvent], bit_ns: int) -> Iterator[Change]:
    """The firmware ends each transfer with a STOP, so every START finds both lines high."""
    for event in events:
        if event.kind == "start":
            yield event.time_ns, "SDA", 0
        elif event.kind == "stop":
            yield from _draw_bit(event.time_ns - bit_ns, bit_ns, 0)
            yield event.time_ns, "SDA", 1
        else:
            assert event.byte is not None
            bits = event.byte << 1 | (not event.ack)
            for left in range(9, 0, -1):
                yield from _draw_bit(event.time_ns - left * bit_ns, bit_ns, bits >> left - 1 & 1)


def _draw_bit(begin_ns: int, bit_ns: int, level: int) -> Iterator[Change]:
    yield begin_ns, "SCL", 0
    yield begin_ns + bit_ns // 4, "SDA", level
    yield begin_ns + bit_ns * 11 // 20, "SCL", 1  # fast mode wants 1.3 of its 2.5 µs low
