"""The companion: a loader whose changes land in blanking, with dynamic gamma and serial control."""

from umachine import Pin

from gammabuf.compat import const
from gammabuf.roles import make_timer
from gammabuf.roles.loader import Loader
from gammabuf.vblank import Updater

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from gammabuf._types import Settings
    from gammabuf.frames import ChipSet

_MIN_PULSE_NS = const(500)


class Companion(Loader):
    name = "companion"
    check_ms = 30  # With a 24 Hz panel, a check and then a commit each wait up to 42 ms more.

    def expect_changes(self, expected: bool) -> None:
        """It puts its own curve back."""

    def _go_to(self, codes: "array[int]", bank: int) -> None:
        if self.policy and self.fade_frames:
            self.policy.fade(codes, self.fade_frames, bank)
        else:
            self.updater.request(codes, bank, None)

    def _make_updater(self, chips: "ChipSet", settings: "Settings") -> Updater:
        pins, timing = settings["pins"], settings["vsync"]
        rising = timing["edge"] == "rising"
        vsync = None
        if "vsync" in pins:
            # Pulled to its idle level, so that a loose wire makes no frames.
            vsync = Pin(pins["vsync"], Pin.IN, Pin.PULL_DOWN if rising else Pin.PULL_UP)
        updater = Updater(
            chips,
            make_timer(settings),
            vsync,
            rising,
            timing["delay_us"],
            timing["blanking_us"],
            timing.get("min_pulse_ns", _MIN_PULSE_NS),
            timing.get("frame_rate"),
        )
        if settings["dynamic"]:
            self._add_policy(updater, settings)
        if "uart_rx" in pins:
            from gammabuf.roles.uart import UartControl

            uart = UartControl(self, settings)
            self._poll_uart, updater.has_input = uart.poll, uart.any
        return updater

    def _add_policy(self, updater: Updater, settings: "Settings") -> None:
        from gammabuf.dynamic import Policy

        dynamic = settings["dynamic"]
        points = []
        for level, index in dynamic["levels"]:
            self.board.table.read_into(index, self._curve)
            points.append((level, self._curve[:]))
        roles = "".join(chip["roles"] for chip in settings["chips"])
        gamma = [index for index, role in enumerate(roles) if role == "g"]
        self.policy = Policy(updater, points, dynamic["hysteresis"], dynamic["max_step"], gamma)
        self.fade_frames = dynamic["fade_frames"]
