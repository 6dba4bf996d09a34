"""Feeding the hardware watchdog. Once started it cannot be stopped, so this outlives any role."""

from umachine import WDT

from gammabuf.compat import const
from gammabuf.roles import make_timer

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from gammabuf._types import Settings, Timer
    from gammabuf.vblank import Updater

_FEED_EVERY_MS = const(100)

_watchdog: WDT
_timer: "Timer | None" = None
_updater: "Updater | None" = None
_last_turn_ms = -1


def start(timeout_ms: int, settings: "Settings") -> None:
    global _watchdog, _timer
    if _timer:
        _timer.deinit()
    _watchdog = WDT(timeout=timeout_ms)
    _timer = make_timer(settings, True)
    _timer.init(period=_FEED_EVERY_MS, callback=_feed)


def follow(updater: "Updater | None") -> None:
    """Feed only while `updater` keeps taking turns; with None, for as long as timers run."""
    global _updater
    _updater = updater


def _feed(_: object) -> None:
    global _last_turn_ms
    if _updater:
        if _updater.now_ms == _last_turn_ms:
            return
        _last_turn_ms = _updater.now_ms
    _watchdog.feed()
