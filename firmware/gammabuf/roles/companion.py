"""The companion: a loader whose changes land in blanking, with dynamic gamma and healing."""

from gammabuf._port import const
from gammabuf.roles.loader import Loader

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from gammabuf.dynamic import Policy
    from gammabuf.uart import UartControl


class Companion(Loader):
    name = "companion"
    policy: "Policy | None" = None
    _watches_always = True
    _fade_frames = 0
    _uart: "UartControl | None" = None

    def set_level(self, level: int) -> None:
        """Follow a picture level, 0 to 255. Allocates nothing."""
        if not self.policy:
            raise ValueError("the project has no [dynamic] levels")
        self.policy.set_level(level)

    def _go_to(self, codes: "array[int]", bank: int) -> None:
        if self.policy and self._fade_frames:
            self.policy._fade(codes, self._fade_frames, bank)
        else:
            self.updater._request(codes, bank)

    def _read_inputs(self) -> None:
        Loader._read_inputs(self)
        if self._uart:
            self._uart.poll()
