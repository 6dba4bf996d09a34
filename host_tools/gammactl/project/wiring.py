"""The pins that a project uses, and whether each can do its job."""

from collections.abc import Sequence

from gammabuf.analog import RATINGS
from gammabuf.drivers import GammaBuffer
from gammactl.errors import InputError
from gammactl.project.boards import ENABLES, SIGNALS, BoardFile, read_pins
from gammactl.project.mcus import MCUS, rp2_controller
from gammactl.project.model import Board, Chip, parts_rated
from gammactl.project.tomlfile import Section
from gammactl.wording import listed

_ROLE_SIGNALS = {
    "loader": ("bank_request",),
    "companion": ("bank_request", "vsync", "uart_tx", "uart_rx"),
    "dongle": ("button", "led"),
}
_INPUTS = ("vsync", "bank_request", "uart_rx", "button")
_PULLS = {"bank_request": "pull-down", "button": "pull-up"}
_ESP32_I2C = 0
_ESP32_UART = 1  # UART 0 is the REPL


def signals_in_use(role: str, parts: Sequence[type[GammaBuffer]]) -> list[str]:
    used = {"sda", "scl", *_ROLE_SIGNALS[role]}
    for driver in parts:
        if driver.has_ld:
            used.add("ld")
        if driver.has_bksel:
            used.add("bksel")
        used |= {f"{rail}_enable" for rail in RATINGS[driver.part].rails}
    return [signal for signal in SIGNALS if signal in used]


class Wiring:
    """A board's pins with a project's `overrides`. Constructing it raises InputError for faults."""

    def __init__(
        self, board: BoardFile, overrides: Section, role: str, chips: Sequence[Chip]
    ) -> None:
        self._file = board
        self._mcu = MCUS[board.mcu]
        self._overrides = overrides
        self.warnings: list[str] = []
        wired = {**board.pins, **read_pins(overrides)}
        used = signals_in_use(role, [chip.driver for chip in chips])
        self.pins = {signal: gpio for signal in used if (gpio := wired.get(signal)) is not None}
        if "uart_rx" not in self.pins:
            self.pins.pop("uart_tx", None)  # the firmware only ever answers

        self._check_presence(role)
        for signal, gpio in self.pins.items():
            self._check_pin(signal, gpio)
        self._check_sharing()
        self._check_supply_order()
        self._check_idle_overrides(role)
        rp2 = self._mcu.port == "rp2"
        self.board = Board(
            name=board.name,
            port=self._mcu.port,
            mcu=board.mcu,
            micropython_board=board.micropython_board,
            micropython_name=board.micropython_name,
            i2c=self._rp2_controller("I2C", "sda", "scl") if rp2 else _ESP32_I2C,
            uart=self._rp2_controller("UART", "uart_tx", "uart_rx") if rp2 else _ESP32_UART,
        )

    def _locate(self, text: str, *signals: str) -> str:
        """Blames the first of `signals` that the project sets, or else the board file."""
        for signal in signals:
            if signal in self._overrides:
                return self._overrides.locate(signal, text)
        return self._file.pin_section.locate(signals[0], text)

    def _error(self, text: str, *signals: str) -> InputError:
        return InputError(self._locate(text, *signals))

    def _check_presence(self, role: str) -> None:
        for signal in ("sda", "scl"):
            if signal not in self.pins:
                raise self._error(f"the bus needs {signal.upper()}. Give it a pin.", signal)
        if role == "dongle" and "button" not in self.pins:
            raise self._error("a dongle does nothing without its button. Give it a pin.", "button")
        if "uart_rx" in self.pins and "uart_tx" not in self.pins:
            raise self._error(
                "the UART needs both pins. Give uart_tx one, or set uart_rx = false.",
                "uart_tx",
                "uart_rx",
            )
        if role == "dongle" and "led" not in self.pins:
            self.warnings.append(self._locate("not wired, so the dongle shows no verdict.", "led"))
        if role == "companion" and "vsync" not in self.pins:
            text = "VSYNC is not wired, so changes land at once and can tear a frame."
            self.warnings.append(self._locate(text, "vsync"))

    def _check_pin(self, signal: str, gpio: int) -> None:
        name = self._mcu.pin_name(gpio)
        if fault := self._fault(signal, gpio):
            raise self._error(f"{name} {fault}. Choose another pin.", signal)
        if gpio in self._mcu.strapping:
            text = f"{name} is a strapping pin: its level at reset decides how the board boots."
            self.warnings.append(self._locate(text, signal))
        if gpio in self._mcu.doubtful:
            self.warnings.append(self._locate(f"{name} {self._mcu.doubtful[gpio]}.", signal))
        if self._mcu.pull_down_fault and _PULLS.get(signal) == "pull-down":
            text = f"{name} {self._mcu.pull_down_fault}. If it is unused, set {signal} = false."
            self.warnings.append(self._locate(text, signal))

    def _fault(self, signal: str, gpio: int) -> str | None:
        mcu = self._mcu
        if gpio not in mcu.gpios:
            return f"does not exist on the {mcu.title}"
        if gpio in mcu.reserved:
            return mcu.reserved[gpio]
        if self._file.withholds(signal, gpio):
            return f"is taken on the {self._file.name} board: it {self._file.reserved[gpio]}"
        if gpio in mcu.input_only and signal not in _INPUTS:
            return f"is input-only, and {signal} has to drive its pin"
        if gpio in mcu.input_only and signal in _PULLS:
            return f"has no internal {_PULLS[signal]}, which {signal} needs"
        if gpio in mcu.strapping and signal in ENABLES:
            return "is a strapping pin, whose pull at reset could switch the rail on out of order"
        return None

    def _check_sharing(self) -> None:
        users: dict[int, str] = {}
        for signal, gpio in self.pins.items():
            other = users.setdefault(gpio, signal)
            if other != signal:
                raise self._error(
                    f"{self._mcu.pin_name(gpio)} is used twice, for {other} and for {signal}. "
                    "Move one, or set it to false if it is not wired.",
                    signal,
                    other,
                )

    def _check_supply_order(self) -> None:
        if "vs_enable" in self.pins:
            return
        for signal, rail in (("vsd_enable", "digital"), ("vcom_enable", "VCOM")):
            if signal in self.pins:
                raise self._error(
                    f"without vs_enable, VS would be up before the {rail} supply, and that order "
                    "can destroy the chip. Switch VS too.",
                    signal,
                )

    def _check_idle_overrides(self, role: str) -> None:
        for signal, gpio in self._overrides.values.items():
            if gpio is False or signal in self.pins:
                continue
            if signal in ENABLES:
                parts = listed(parts_rated(lambda part: signal.split("_")[0] in part.rails))  # noqa: B023
                raise self._error(f"only the {parts} has this supply. Remove the pin.", signal)
            text = f"not used by this {role} with its parts and pins, so it is left alone."
            self.warnings.append(self._locate(text, signal))

    def _rp2_controller(self, kind: str, first: str, second: str) -> int:
        if first not in self.pins:
            return 0
        controllers = []
        for signal in (first, second):
            controller = rp2_controller(signal, self.pins[signal])
            if controller is None:
                raise self._error(
                    f"the {self._mcu.title} has no {signal} on GP{self.pins[signal]}. "
                    f"Use {self._pins_with(signal, (0, 1))}.",
                    signal,
                )
            controllers.append(controller)
        if controllers[0] != controllers[1]:
            raise self._error(
                f"{first} on GP{self.pins[first]} belongs to {kind}{controllers[0]}, and {second} "
                f"on GP{self.pins[second]} to {kind}{controllers[1]}. "
                f"With that {first}, put {second} on {self._pins_with(second, controllers[:1])}.",
                second,
                first,
            )
        return controllers[0]

    def _pins_with(self, signal: str, controllers: Sequence[int]) -> str:
        gpios = [
            f"GP{gpio}"
            for gpio in self._mcu.gpios
            if rp2_controller(signal, gpio) in controllers and not self._fault(signal, gpio)
        ]
        return listed(gpios, "or", most=16)
