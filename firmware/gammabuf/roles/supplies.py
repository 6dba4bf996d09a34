"""Switching the analog supplies in the order that the data sheets demand."""

from umachine import Pin

from gammabuf.compat import sleep_us

_ANALOG = ("vcom_enable", "vs_enable", "vsh_enable")  # rising (BUF08630, "Power-Up Sequence")


class Supplies:
    """The pins are left alone until `switch`, so a restart does not drop rails that are held."""

    def __init__(self, pins: "dict[str, int]", active_low: bool, delay_ms: int) -> None:
        self._analog = [Pin(pins[rail]) for rail in _ANALOG if rail in pins]
        self._digital = [Pin(pins["vsd_enable"])] if "vsd_enable" in pins else []
        self._active_low = active_low
        self._delay_ms = delay_ms
        self._is_shut_down = False
        # From the first rail up until the last is down.
        self.on = any(pin.value() != active_low for pin in self._analog)

    def switch(self, on: bool) -> None:
        if on:
            self.on = not self._is_shut_down
            self._drive(self._analog, True)
        else:
            self._drive(self._analog[::-1], False)
            self.on = False

    def shut_down(self) -> None:
        """For good, and then the digital supply too, which the boot stage switched on."""
        self._is_shut_down = True
        self.switch(False)
        self._drive(self._digital, False)

    def _drive(self, pins: "list[Pin]", on: bool) -> None:
        for pin in pins:
            if on and self._is_shut_down:  # by a handler, meanwhile
                return
            pin.init(pin.OUT, value=int(on != self._active_low))
            sleep_us(1000 * self._delay_ms)
