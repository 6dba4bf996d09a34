"""Giving a board whose table asks for 3.4 MHz its bus and its latch."""

from gammabuf import vblank
from gammabuf._port import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import Pin

    from gammabuf.board import Board
    from gammabuf.chips import ChipSet
    from gammabuf.latch import Latch

_TIMEOUT_US = const(20_000)


def speed_up(board: "Board", push_pull: bool) -> None:
    """Replace the board's 400 kHz bus, or leave it and say why in `board.fallback`."""
    try:
        from gammabuf.rp2.highspeed import HighSpeedI2C

        bus = HighSpeedI2C(scl=board.scl, sda=board.sda, push_pull=push_pull, timeout=_TIMEOUT_US)
    except ImportError:
        board.fallback = "there is no PIO here"
        return
    except (OSError, ValueError) as error:
        board.fallback = "PIO or DMA is not available (%s)" % error.args[-1]
        return
    board.i2c = bus
    usual_latch, close_table = vblank.make_latch, board.table.close

    def make_latch(
        chips: "ChipSet", vsync: "Pin | None", rising: bool, delay_us: int, blanking_us: int
    ) -> "Latch":
        latch = bus._make_latch(chips, vsync, rising, delay_us)
        return latch or usual_latch(chips, vsync, rising, delay_us, blanking_us)

    def close() -> None:
        vblank.make_latch = usual_latch
        bus.deinit()
        close_table()

    # Closing its table is the last thing that is done to a board.
    vblank.make_latch = make_latch
    board.table.close = close  # type: ignore[method-assign]
