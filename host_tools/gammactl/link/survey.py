"""What is on a board's bus and, when nothing is, the likely wiring fault."""

from dataclasses import dataclass
from typing import Any

from gammabuf.drivers.probe import WiringError, name_of
from gammactl.link import Link
from gammactl.link.bare import BareBus
from gammactl.link.loan import LentBus, Step, borrow

_ADDRESSES = (0x74, 0x75)
_EEPROM_ADDRESSES = range(0x50, 0x58)
_QUIET = ["falls_quiet", 3000, 100]  # outlasts the pause between a BUF12840's tries at its EEPROM
_AUTOREAD_US = 25_000  # from its power-up, at most
_SETTLE_US = 200


@dataclass(frozen=True)
class Device:
    address: int
    kind: str  # gamma, eeprom or other
    part: str | None
    description: str


@dataclass(frozen=True)
class Survey:
    sda: int
    scl: int
    devices: list[Device]
    problem: str | None  # why no gamma buffer was found
    warning: str | None
    other_master: bool


def survey_running(link: Link) -> Survey:
    """Through the firmware, which lends its bus."""
    has_role = link.perform("state")["role"]
    with borrow(link) as bus:
        return _interpret(_look(bus, 0, has_role))


def survey_bare(bus: BareBus, listen_ms: int = 0) -> Survey:
    """On a board that runs no firmware. It first listens that long for another master."""
    with bus.borrowed() as lent:
        return _interpret(_look(lent, listen_ms, False))


def _look(bus: LentBus, listen_ms: int, has_role: bool) -> dict[str, Any]:
    """Only addresses and pointers are sent."""
    report: dict[str, Any] = {**bus.gpios, "addresses": [], "names": [], "lines": None}
    if not has_role:
        bus.wait(_AUTOREAD_US)  # The chip may have been plugged on just now.
    # With a line held low nothing can be heard, and every address would seem to answer.
    quiet, *levels = bus.play(_QUIET, ["value", "sda"], ["value", "scl"])
    idle = quiet and all(levels)
    heard = report["heard"] = idle and not bus.do("falls_quiet", 1000 * listen_ms, 0)
    report["busy"] = not (bus.do(*_QUIET) if heard else quiet)
    if report["busy"]:
        return report
    if heard:  # A whole scan would not fit between its transfers.
        report["addresses"] = [address for address in _ADDRESSES if _answers(bus, address)]
    elif idle:
        report["addresses"] = bus.scan()
    if not (heard or (report["addresses"] and has_role)):
        report["lines"] = [_resting_state(bus, "sda"), _resting_state(bus, "scl")]
        report["swapped"] = idle and not report["addresses"] and bool(bus.do("scan", True))
    report["names"] = [_name(bus, address) for address in report["addresses"]]
    bus.do("reopen")  # Refusals can leave an ESP32's controller slow.
    return report


def _answers(bus: LentBus, address: int) -> bool:
    try:
        return bus.writeto(address, b"\0") == 1
    except OSError:
        return False


def _name(bus: LentBus, address: int) -> tuple[str | None, str | None, bool]:
    """The part at a gamma buffer's address, or why there is none and whether that is the wiring."""
    try:
        return name_of(bus, address) if address in _ADDRESSES else None, None, False
    except OSError as error:
        return None, str(error.args[-1]), isinstance(error, WiringError)


def _resting_state(bus: LentBus, line: str) -> str:
    """Any pull-up on the board outweighs the pin's own weak resistors."""
    steps: list[Step] = []
    for pull in ("PULL_DOWN", "PULL_UP"):
        steps += [["init", line, "IN", pull], ["wait", _SETTLE_US], ["value", line]]
    return ("low", "floating", "high")[sum(bus.play(*steps, ["reopen"])[2::3])]


def _interpret(report: dict[str, Any]) -> Survey:
    devices = [
        _device(address, *name[:2])
        for address, name in zip(report["addresses"], report["names"], strict=True)
    ]
    problem = warning = None
    if not devices:
        problem = f"nothing answers. {_wiring_fault(report)}"
    elif faults := [name[1] for name in report["names"] if any(name[2:])]:
        if all(device.kind != "gamma" for device in devices):
            problem = f"{faults[0]}."
    elif all(device.kind != "gamma" for device in devices):
        problem = (
            "the bus works, but no supported gamma buffer answers at 0x74 or 0x75. "
            "Check the part, its digital supply and its A0 pin."
        )
    if devices and "floating" in (report["lines"] or ()):
        warning = (
            "only the board's weak internal pull-ups hold the bus up: "
            "add 2.2 to 4.7 kohm from SDA and from SCL to 3.3 V."
        )
    other_master = report["busy"] or report["heard"]
    return Survey(report["sda"], report["scl"], devices, problem, warning, other_master)


def _device(address: int, part: str | None, failure: str | None) -> Device:
    if part:
        return Device(address, "gamma", part, f"{part} gamma buffer")
    if address in _EEPROM_ADDRESSES:
        return Device(address, "eeprom", None, "an EEPROM, to judge by its address")
    return Device(address, "other", None, failure or "another device")


def _wiring_fault(report: dict[str, Any]) -> str:
    names = [f"SDA (GPIO {report['sda']})", f"SCL (GPIO {report['scl']})"]
    both = " and ".join(names)
    if report["busy"]:
        return (
            f"{both} never fall quiet, so nothing was sent. Another master, such as the panel's "
            "timing controller, is using the bus: disconnect it or hold it in reset."
        )
    if report["heard"]:
        return (
            f"Another master uses {both}, but no chip is at 0x74 or 0x75. "
            "The board may have a second bus: follow the tracks from the gamma buffer."
        )
    if report["swapped"]:
        return f"{both} are swapped: a device answers when they are used the other way round."
    lines = report["lines"]
    if lines == ["low", "low"]:
        return (
            f"{both} both stay low, as they do when the chip's board is unpowered. "
            "Switch on its digital supply, which the pull-ups hang from."
        )
    if "low" in lines:
        return (
            f"{names[lines.index('low')]} is stuck low. Look for a short to ground, "
            "and power-cycle the chip in case it is holding the line."
        )
    if lines == ["floating", "floating"]:
        return (
            f"{both} have no pull-ups, so they may not be connected at all. Check that these are "
            "the pins in use, and add 2.2 to 4.7 kohm from each to 3.3 V."
        )
    if "floating" in lines:
        return (
            f"{names[lines.index('floating')]} has no pull-up, but the other line has: "
            "its wire is probably open, or on the wrong pin."
        )
    return (
        f"{both} rest high, as they should, so the chip is probably unpowered or not connected. "
        "Check its digital supply, and that it shares ground with the board."
    )
