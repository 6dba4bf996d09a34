"""Every supported part, by name."""

from gammabuf.drivers.banked import BUF12840
from gammabuf.drivers.latched import BUF08800, BUF20800
from gammabuf.drivers.otp import BUF08630, BUF08832

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gammabuf.drivers.base import GammaBuffer

PARTS: "dict[str, type[GammaBuffer]]" = {
    driver.part: driver for driver in (BUF08630, BUF08800, BUF08832, BUF12840, BUF20800)
}
