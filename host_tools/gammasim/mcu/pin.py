"""`machine.Pin`."""

from typing import Any, ClassVar

from .cpu import Cpu, Handler
from .gpio import Gpio, Mode, Pad

_MODES: tuple[Mode, ...] = ("IN", "OUT", "OPEN_DRAIN")
_PICO_LED = 25
_NOT_GIVEN: Any = object()


class Pin:
    """Each board has a subclass that supplies the class variables and the port's constants."""

    _cpu: ClassVar[Cpu]
    _gpio: ClassVar[Gpio]

    def __init__(self, id: Any, *args: Any, **kwargs: Any) -> None:
        self._pad: Pad = self.find(id)
        if args or kwargs:
            self.init(*args, **kwargs)

    @classmethod
    def find(cls, id: Any) -> Pad:
        if isinstance(id, Pin):
            return id._pad
        return cls._gpio.pad(_PICO_LED if id == "LED" and cls._cpu.port.name == "rp2" else id)

    def __repr__(self) -> str:
        return f"Pin({self._pad.number})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pin) and other._pad is self._pad

    def __hash__(self) -> int:
        return self._pad.number

    def init(self, mode: int | None = None, pull: Any = _NOT_GIVEN, *, value: Any = None) -> None:
        self._cpu.call()
        pad, port = self._pad, self._cpu.port
        constants = port.pin_constants
        rp2 = port.name == "rp2"
        if mode is not None:
            modes = {constants[str(name)]: name for name in _MODES}
            if mode not in modes:
                raise ValueError("invalid pin mode")
            pad.mode = modes[mode]
            if rp2 and pad.mode == "OPEN_DRAIN":
                pad.latch = 1  # esp32 keeps the old value, so a fresh pin pulls low
        if value is not None and (not rp2 or mode not in (None, constants["IN"])):
            pad.latch = 1 if value else 0
        if rp2 or pull not in (_NOT_GIVEN, -1):
            pad.pull = {constants["PULL_UP"]: 1, constants["PULL_DOWN"]: 0}.get(pull)
        self._gpio.update(pad)

    def value(self, level: Any = _NOT_GIVEN, /) -> int | None:
        if level is _NOT_GIVEN:
            self._cpu.call()
            is_deaf = self._pad.mode is None and self._cpu.port.inputs_start_off
            return 0 if is_deaf else self._gpio.read(self._pad)
        self._cpu.output()
        self._pad.latch = 1 if level else 0
        self._gpio.update(self._pad)
        return None

    def __call__(self, level: Any = _NOT_GIVEN, /) -> int | None:
        return self.value(level)

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def toggle(self) -> None:
        self.value(not self._pad.latch)

    def irq(
        self, handler: Handler | None = _NOT_GIVEN, trigger: int | None = None, **options: Any
    ) -> None:
        cpu, pad = self._cpu, self._pad
        cpu.call()
        if options.keys() - {"hard" if cpu.port.name == "rp2" else "wake"}:
            raise TypeError("extra keyword arguments given")
        if handler is _NOT_GIVEN and trigger is None and not options:
            return
        pad.on_edge = None
        if handler is None or handler is _NOT_GIVEN:
            return
        hard = bool(options.get("hard"))
        edges = (cpu.port.pin_constants["IRQ_FALLING"], cpu.port.pin_constants["IRQ_RISING"])

        def service() -> None:
            if pad.on_edge is on_edge and not cpu.dispatch(handler, self, hard):
                pad.on_edge = None

        def on_edge(level: int) -> None:
            if trigger is None or trigger & edges[level]:
                cpu.request(service)

        pad.on_edge = on_edge
