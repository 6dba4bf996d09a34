"""The companion: a loader whose changes land in blanking, with dynamic gamma and healing."""

from gammabuf._port import const
from gammabuf.roles.loader import Loader
from gammabuf.watch import Watch

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from gammabuf.board import Board
    from gammabuf.dynamic import Policy
    from gammabuf.uart import UartControl
    from gammabuf.vblank import Updater


class Companion(Loader):
    name = "companion"

    def __init__(self, board: "Board", updater: "Updater", bank: int, loaded: bool) -> None:
        """If the boot stage has not `loaded` the chips, they are taken up when they answer."""
        super().__init__(board, updater, bank)
        self.policy: "Policy | None" = None
        self._fade_frames = 0
        self._uart: "UartControl | None" = None
        self._watch = updater._watch = Watch(board, loaded)
        if not loaded:
            updater._fail()

    @property
    def ok(self) -> bool:
        return self._watch.verified and not self.updater._failures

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
