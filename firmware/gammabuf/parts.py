"""Every supported part's driver class, by name. For the PC: a board loads only those it uses."""

from gammabuf import BUF08630, BUF08800, BUF08832, BUF12840, BUF16821, BUF20800
from gammabuf.drivers import GammaBuffer

PARTS: "dict[str, type[GammaBuffer]]" = {
    each.part: each for each in (BUF08630, BUF08800, BUF08832, BUF12840, BUF16821, BUF20800)
}
