"""The nets outside the chip: who drives each GPIO, and who listens to it."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

from rp2040py.gpio_pin import GPIOPinState

from gammasim.emulator._engine import Clock
from gammasim.emulator._pio import PacedPio


class Pins:
    """A low from either side wins, then a high, then a resistor on the board, then the pad's."""

    def __init__(self, mcu: Any, clock: Clock) -> None:
        self.log: list[tuple[int, int, int]] = []
        self._pads = mcu.gpio
        self._clock = clock
        self._pios = [PacedPio(mcu, index) for index in range(len(mcu.pio))]
        self._levels = [0] * len(self._pads)
        self._driven: dict[int, int | None] = {}
        self._pulled_up: set[int] = set()
        self._held: set[int] = set()
        self._listeners: defaultdict[int, list[Callable[[int], object]]] = defaultdict(list)
        for gpio, pad in enumerate(self._pads):
            pad.set_input_value(False)
            pad.add_listener(partial(self._settle, gpio))

    def level(self, gpio: int) -> int:
        return self._levels[gpio]

    def drive(self, gpio: int, level: int | None) -> None:
        self._driven[gpio] = level
        self._settle(gpio)

    def pull_up(self, gpio: int) -> None:
        self._pulled_up.add(gpio)
        self._settle(gpio)

    def hold(self, gpio: int, low: bool) -> None:
        """An open-drain output on the board, apart from whatever `drive` is doing."""
        (self._held.add if low else self._held.discard)(gpio)
        self._settle(gpio)

    def listen(self, gpio: int, callback: Callable[[int], object]) -> None:
        self._listeners[gpio].append(callback)

    def settle_all(self) -> None:
        """A reset releases the pads without telling their listeners."""
        for gpio in range(len(self._pads)):
            self._settle(gpio)

    def _resolve(self, gpio: int) -> int:
        pad, outside = self._pads[gpio].value, self._driven.get(gpio)
        if pad == GPIOPinState.LOW or outside == 0 or gpio in self._held:
            return 0
        if outside or gpio in self._pulled_up:
            return 1
        if pad in (GPIOPinState.INPUT, GPIOPinState.INPUT_BUS_KEEPER):
            return self._levels[gpio]
        return int(pad != GPIOPinState.INPUT_PULL_DOWN)

    def _settle(self, gpio: int, *_states: object) -> None:
        level = self._resolve(gpio)
        if level == self._levels[gpio]:
            return
        self._levels[gpio] = level
        self.log.append((self._clock.now_ns, gpio, level))
        for pio in self._pios:
            pio.catch_up()
        self._pads[gpio].set_input_value(bool(level))
        for pio in self._pios:
            pio.plan()
        for callback in self._listeners[gpio]:
            callback(level)
