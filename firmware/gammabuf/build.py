"""Putting a role together from a table's settings. Needed only at start-up, and then dropped."""

from array import array

from machine import Pin

import gammabuf
from gammabuf.board import TIMEOUT_US, make_timer
from gammabuf.chips import ChipSet, Slot
from gammabuf.vblank import Updater

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gammabuf._types import Settings
    from gammabuf.board import Board
    from gammabuf.roles.companion import Companion
    from gammabuf.roles.loader import Loader

_SLOW_WORD_EXTRA_US = 280
_RAILS = ("vcom_enable", "vs_enable", "vsh_enable")


def speed_up(board: "Board", settings: "Settings") -> None:
    """Give the board the PIO bus if its table asks, or say why not in `board.fallback`."""
    if settings["speed"] > board.speed:
        try:
            from gammabuf.rp2.highspeed import HighSpeedI2C

            board.i2c = HighSpeedI2C(
                scl=board.scl, sda=board.sda, push_pull=settings["push_pull"], timeout=TIMEOUT_US
            )
        except ImportError:
            board.fallback = "there is no PIO here"
        except (OSError, ValueError) as error:
            board.fallback = "PIO or DMA is not available (%s)" % error.args[-1]


def add_supplies(board: "Board", settings: "Settings") -> None:
    pins = settings["pins"]
    enables = [Pin(pins[rail]) for rail in _RAILS if rail in pins]
    if enables:
        from gammabuf.power import Supplies

        digital = Pin(pins["vsd_enable"]) if "vsd_enable" in pins else None
        board.supplies = Supplies(enables, digital=digital, **settings["supplies"])


def make_loader(board: "Board", settings: "Settings", bank: int, loaded: bool) -> "Loader":
    from gammabuf.roles.loader import Loader

    _add_chips(board, settings)
    return Loader(board, Updater(board.chips, make_timer(0)), bank, loaded)


def make_companion(board: "Board", settings: "Settings", bank: int, loaded: bool) -> "Companion":
    from gammabuf.roles.companion import Companion

    _add_chips(board, settings)
    pins = settings["pins"]
    timing = settings["vsync"]
    rising = timing["edge"] == "rising"
    vsync = None
    if "vsync" in pins:
        # Pulled to its idle level, so that a loose wire makes no frames.
        vsync = Pin(pins["vsync"], Pin.IN, Pin.PULL_DOWN if rising else Pin.PULL_UP)
    delay_us = timing["delay_us"]
    blanking_us = timing["blanking_us"]
    if board.speed < 400_000:
        # The updater allows for commit words at 400 kHz.
        words = sum([not slot.driver.ld for slot in board.chips.slots])
        blanking_us = max(delay_us + 1, blanking_us - words * _SLOW_WORD_EXTRA_US)
    updater = Updater(board.chips, make_timer(0), vsync, rising, delay_us, blanking_us)
    companion = Companion(board, updater, bank, loaded)
    if settings["dynamic"]:
        _add_policy(companion, settings)
    if "uart_rx" in pins:
        _add_uart(companion, settings)
    return companion


def _add_chips(board: "Board", settings: "Settings") -> None:
    pins = settings["pins"]
    # The boot stage has set these up; a mode or level given here would disturb them.
    ld = Pin(pins["ld"]) if "ld" in pins else None
    bksel = Pin(pins["bksel"]) if settings["bksel_moves"] else None
    if "bank_request" in pins:
        board.bank_request = Pin(pins["bank_request"])
    chips = settings["chips"]
    burned = any(chip["bank_source"] == "otp" for chip in chips)
    slots = []
    start = 0
    banks: "tuple[list[int], ...]" = ([], [])
    for chip in chips:
        driver_class = getattr(gammabuf, chip["part"])
        end = start + len(driver_class.channels)
        curves = [_read(board, settings, index)[start:end] for index in chip["banks"]]
        for bank in (0, 1):
            banks[bank].extend(curves[bank])
        start = end
        driver = _make_driver(driver_class, board, chip, ld, bksel)
        slots.append(_make_slot(driver, chip, curves, burned))
    board.chips = ChipSet(slots)
    board.bank_curves = tuple(array("H", codes) for codes in banks)


def _make_driver(
    driver_class: "Any", board: "Board", chip: "Settings", ld: "Pin | None", bksel: "Pin | None"
) -> "Any":
    ld = ld if driver_class.has_ld else None
    bksel = bksel if driver_class.has_bksel else None
    if driver_class.has_bksel and not driver_class.has_otp:
        return driver_class(board.i2c, chip["address"], ld, bksel, chip["bksel_level"])
    return driver_class(board.i2c, chip["address"], ld, bksel)


def _make_slot(driver: "Any", chip: "Settings", curves: "list[array[int]]", burned: bool) -> Slot:
    if driver.has_otp:
        from gammabuf.banks import BurnedSlot, OtpSlot

        kind = BurnedSlot if chip["bank_source"] == "otp" else OtpSlot
        return kind(driver, driver._settings(chip["vcom_limits"], chip["vcom_gain"]))
    if driver.bksel:
        from gammabuf.banks import PreloadedSlot

        return PreloadedSlot(driver, curves, not burned)
    return Slot(driver)


def _add_policy(companion: "Companion", settings: "Settings") -> None:
    from gammabuf.dynamic import Policy

    dynamic = settings["dynamic"]
    points = [
        (level, _read(companion.board, settings, index)) for level, index in dynamic["levels"]
    ]
    roles = "".join(chip["roles"] for chip in settings["chips"])
    gamma = [index for index, role in enumerate(roles) if role == "g"]
    companion.policy = Policy(
        companion.updater, points, dynamic["hysteresis"], dynamic["max_step"], gamma
    )
    companion._fade_frames = dynamic["fade_frames"]


def _add_uart(companion: "Companion", settings: "Settings") -> None:
    from machine import UART

    from gammabuf.uart import UartControl

    pins = settings["pins"]
    uart = UART(
        settings["uart"]["id"],
        baudrate=settings["uart"]["baud"],
        tx=Pin(pins["uart_tx"]),
        rx=Pin(pins["uart_rx"]),
    )
    companion._uart = UartControl(uart, companion)


def _read(board: "Board", settings: "Settings", index: int) -> "array[int]":
    codes = array("H", [0] * settings["channels"])
    board.table.read_into(index, codes)
    return codes
