"""The dongle's button, and the LED that shows its verdicts."""

from gammabuf.compat import const, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin

DEBOUNCE_MS = const(20)

PRESSED = const(1)
HELD = const(2)

STEP_MS = const(150)

_ON = const(0x23)  # "#"

# One character a step, over and over. Success is mostly light; a failure is flashes to count.
PATTERNS = {
    "idle": b".",
    "ready to capture": b"#.",
    "pass": b"#",
    "stored": b"#########.",
    "captured": b"#####.....",  # also at power-up, while it holds a copy
    "no chip": b"#.........",
    "wrong chip": b"#..#.........",
    "mismatch": b"#..#..#.........",
    "no burns left": b"#..#..#..#.........",
    "fault": b"#..#..#..#..#.........",
}


class Button:
    """To ground, without its bounces. One that is down from the start gives only HELD."""

    def __init__(self, pin: "Pin", hold_ms: int, now_ms: int) -> None:
        self._pin = pin
        self._hold_ms = hold_ms
        self._down = self._raw = self._may_hold = not pin.value()
        self._since_ms = self._down_ms = now_ms

    def poll(self, now_ms: int) -> int:
        """PRESSED, HELD or 0. Allocates nothing."""
        raw = not self._pin.value()
        if raw != self._raw:
            self._raw = raw
            self._since_ms = now_ms
        elif raw != self._down and ticks_diff(now_ms, self._since_ms) >= DEBOUNCE_MS:
            self._down = self._may_hold = raw
            self._down_ms = self._since_ms
            return PRESSED if raw else 0
        elif raw and self._may_hold and ticks_diff(now_ms, self._down_ms) >= self._hold_ms:
            self._may_hold = False
            return HELD
        return 0


class Led:
    def __init__(self, pin: "Pin | None") -> None:
        self._pin = pin
        self.show("idle", 0)

    def show(self, verdict: str, now_ms: int) -> None:
        self._pattern = PATTERNS[verdict]
        self._step = -1
        self._advance(now_ms)

    def poll(self, now_ms: int) -> None:
        if ticks_diff(now_ms, self._since_ms) >= STEP_MS:
            self._advance(now_ms)

    def _advance(self, now_ms: int) -> None:
        self._since_ms = now_ms
        self._step = (self._step + 1) % len(self._pattern)
        if self._pin:
            self._pin.value(self._pattern[self._step] == _ON)
