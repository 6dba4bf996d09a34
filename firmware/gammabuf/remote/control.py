"""Looking at a running board, and steering it."""

import sys

import gammabuf
from gammabuf import app
from gammabuf.compat import const, sleep_us, ticks_diff, ticks_ms
from gammabuf.remote import CommandError, board, curve_role, describe, keeper

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gammabuf._types import Settings
    from gammabuf.roles.loader import Loader

_NAMES_LISTED = const(8)
_STALLED_MS = const(400)  # four times the longest wait for VSYNC


def status() -> "Settings":
    """Sends nothing on the bus."""
    role = app.role
    report: "Settings" = {
        "ok": bool(role and role.ok),
        "problem": None,
        "version": gammabuf.__version__,
        "platform": sys.platform,
        "role": role.name if role else None,
        "notices": [],
    }
    if app.board:
        report.update(_describe_table())
    if curves := keeper():
        report.update(_describe_curves(curves))
    elif role:
        report["dongle"] = role.describe()  # type: ignore[union-attr]
    if not report["ok"]:
        report["problem"] = _problem(curves)
    if lost := _lost_timer():
        report.update(ok=False, problem=lost)
    return report


def stop() -> None:
    app.stop()


def restart() -> "Settings":
    """Run the table now on flash, without the reset that would release the pins."""
    import autoread

    app.stop()
    autoread.path = None  # What the boot stage loaded may be from the table before.
    app.start()
    # A curve that is written over what the boot stage left takes a few frames to be verified.
    start = ticks_ms()
    while app.role and not app.role.ok and ticks_diff(ticks_ms(), start) < _STALLED_MS:
        sleep_us(5000)
    return status()


def read() -> "list[Settings]":
    """For each chip: what it holds, and what the firmware last put on its outputs."""
    from gammabuf.bus.hold import Hold  # An ESP32 may have no room left for its machine code.

    role = curve_role()
    with Hold(board().bus) as i2c:
        return [_read_chip(slot, i2c) for slot in role.updater.chips.slots]


def select_bank(bank: int) -> "Settings":
    curve_role().select_bank(bank)
    return _landed()


def select_curve(name: str) -> "Settings":
    table = board().table
    for index in range(table.count):
        if table.name(index).lower() == name.lower():
            curve_role().select_curve(index)
            return _landed()
    names = ", ".join(table.name(index) for index in range(min(table.count, _NAMES_LISTED)))
    raise ValueError(
        "the board has no curve named %s. It has banks 0 and 1, and %s%s"
        % (name, names, ", ..." if table.count > _NAMES_LISTED else "")
    )


def set_output(address: int, index: int, code: int) -> "Settings":
    """Change one channel, in RAM."""
    return show(address, [code], index)


def show(address: int, codes: "list[int]", first: int = 0) -> "Settings":
    """Change one chip's channels from `first` on, in one step, in RAM."""
    role = curve_role()
    start = 0
    for slot in role.updater.chips.slots:
        if slot.driver.address == address:
            if not 0 <= first <= len(slot.codes) - len(codes):
                raise ValueError("the %s has %d channels" % (slot.driver.part, len(slot.codes)))
            wanted = list(role.updater.draft())
            wanted[start + first : start + first + len(codes)] = codes
            role.updater.show(wanted)
            return _landed()
        start += len(slot.codes)
    raise ValueError("the board's table has no chip at 0x%02x" % address)


def _lost_timer() -> "str | None":
    if sys.platform == "esp32":
        from gammabuf.esp32 import running

        for timer in running:
            if timer.is_lost():
                return (
                    "the program has taken Timer(%d), which the firmware needs. Give the program "
                    "another, or set timers in gamma.toml" % timer.number
                )
    return None


def _problem(role: "Loader | None") -> str:
    if not role:
        return app.problem or "the firmware is not running"
    updater = role.updater
    error = updater.last_error if updater.failures else updater.chips.missing
    unkept = "a chip does not keep its curve: check its supply, and any burned VCOM limits"
    return role.problem or (describe(error) if error else unkept)


def _landed() -> "Settings":
    """Wait for the change, a whole fade included, to reach the outputs."""
    role = curve_role()
    updater = role.updater
    last = updater.commits + role.fade_frames + 1
    commits = updater.commits
    since = ticks_ms()
    # A stream of levels keeps something pending for ever, hence the count.
    while updater.pending and updater.commits <= last:
        if updater.commits != commits:
            commits = updater.commits
            since = ticks_ms()
        elif ticks_diff(ticks_ms(), since) > _STALLED_MS:
            cause = status()["problem"] or "its VSYNC handler runs too late"
            raise CommandError("the change is still waiting: " + cause, "board")
        sleep_us(1000)
    return status()


def _describe_table() -> "Settings":
    table = board().table
    settings = table.read_settings()
    supplies = board().supplies
    fallback = getattr(board().bus.i2c, "fallback", board().fallback)
    return {
        "table": {"file": table.path, "crc": table.crc, "curves": table.count},
        "chips": [
            {
                "part": chip["part"],
                "address": chip["address"],
                "banks": [table.name(index) for index in chip["banks"]],
            }
            for chip in settings["chips"]
        ],
        "speed": board().bus.chip_speed(),
        "fallback": fallback,
        "supplies": supplies.on if supplies else None,
    }


def _describe_curves(role: "Loader") -> "Settings":
    from gammabuf.vblank import COUNTERS

    updater = role.updater
    notices = [updater.chips.bus.notice] + [slot.notice for slot in updater.chips.slots]
    return {
        "notices": [notice for notice in notices if notice],
        "bank": role.bank,
        "curve": role.board.table.name(role.curve) if role.curve >= 0 else None,
        "level": role.policy.level() if role.policy else None,
        "by_hand": _is_changed_by_hand(role),
        "pending": updater.pending,
        "latch": updater.latch.kind,
        "vsync": updater.has_vsync,
        "counters": {name: getattr(updater, name) for name in COUNTERS + ("bus_waits",)},
    }


def _is_changed_by_hand(role: "Loader") -> bool:
    """Whether the codes that were last asked for are no longer those of the bank or curve."""
    if role.policy and role.policy.level() is not None:
        return False
    named = role.banks[role.bank][:]
    if role.curve >= 0:
        role.board.table.read_into(role.curve, named)
    return any(code != wanted and code <= 1023 for code, wanted in zip(named, role.updater.goal))


def _read_chip(slot: "Any", i2c: "Any") -> "Settings":
    own = slot.driver
    driver = type(own)(i2c, own.address, None, None, own.selected_bank())
    driver.require_part()
    report = {
        "part": driver.part,
        "address": driver.address,
        "codes": driver.read(),
        "shown": list(slot.shown),
    }
    if driver.has_limits:
        report["vcom_limits"] = list(driver.read_vcom_limits())
        if driver.gains:
            report["vcom_gain"] = driver.read_vcom_gain()
    return report
