"""The PC's end of the USB serial port, and the far end of a UART."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rp2040py.usb.cdc import USBCDC

from gammasim.emulator._engine import Clock

_UART_BITS = 10  # start, eight data, stop
_IDLE_BITS = 32
_FROM_USB_PLL, _USB_PLL_HZ = 2, 48_000_000
_TX_INTERRUPT, _IDLE_INTERRUPT = 1 << 5, 1 << 6


class UsbSerial:
    """A host that sends a packet only when it has bytes.

    rp2040py's own answers every read with an empty packet, which interrupts the CPU every few
    microseconds: that would spoil each latency measured, and the core would never sleep.
    """

    def __init__(self, mcu: Any, on_data: Callable[[bytes], None]) -> None:
        self._usb = mcu.usb_ctrl
        self._cdc = USBCDC(self._usb)
        self._cdc.on_serial_data = lambda data: on_data(bytes(data))
        self._control_read = self._usb.on_endpoint_read
        self._usb.on_endpoint_read = self._board_reads
        self._unsent = bytearray()
        self._waiting: tuple[int, int] | None = None

    def send(self, data: bytes) -> None:
        """Bytes wait here until the board has enumerated and has room for them."""
        self._unsent += data
        self._deliver()

    def reset(self) -> None:
        self._unsent.clear()
        self._waiting = None

    def _board_reads(self, endpoint: int, size: int) -> None:
        if endpoint == 0:
            self._control_read(endpoint, size)
        else:
            self._waiting = (endpoint, size)
            self._deliver()

    def _deliver(self) -> None:
        if self._waiting and self._unsent:
            (endpoint, size), self._waiting = self._waiting, None
            self._usb.endpoint_read_done(endpoint, self._unsent[:size])
            del self._unsent[:size]


class Uart:
    """Bytes reach the board at the rate that its firmware set; its own arrive at once."""

    def __init__(self, uart: Any, clock: Clock) -> None:
        self._uart = uart
        self._clock = clock
        self._line_free_ns = 0
        self._received = bytearray()
        self._idle = uart.rp2040.clock.create_alarm(partial(self._interrupt, _IDLE_INTERRUPT))
        uart.on_byte = self._board_sends
        # rp2040py's transmit interrupt cannot be cleared, which hangs MicroPython's UART().
        uart.check_interrupts = partial(self._interrupt, 0)

    def send(self, data: bytes) -> None:
        if not self._uart.enabled:
            return
        byte_ns = round(_UART_BITS * self._bit_ns())
        for byte in data:
            self._line_free_ns = max(self._line_free_ns, self._clock.now_ns) + byte_ns
            self._clock.call_at(self._line_free_ns, partial(self._arrive, byte))

    def received(self) -> bytes:
        """What the board has sent since the last call."""
        data = bytes(self._received)
        self._received.clear()
        return data

    def _bit_ns(self) -> float:
        # rp2040py's own baud_rate overlooks that MicroPython clocks the UARTs from the USB PLL.
        mcu = self._uart.rp2040
        hz = _USB_PLL_HZ if mcu.clocks.peri_ctrl >> 5 & 7 == _FROM_USB_PLL else mcu.clk_peri
        return float(16e9 * self._uart.baud_divider / hz)

    def _arrive(self, byte: int) -> None:
        if self._uart.enabled:
            self._uart.feed_byte(byte)
            self._idle.schedule(_IDLE_BITS * self._bit_ns())

    def _board_sends(self, byte: int) -> None:
        self._received.append(byte)
        self._interrupt(_TX_INTERRUPT)

    def _interrupt(self, flags: int) -> None:
        uart = self._uart
        uart._interrupt_status |= flags
        uart.rp2040.set_interrupt(uart.irq, bool(uart._interrupt_status & uart._interrupt_mask))
