"""The loader: shows the bank that the request pin asks for."""

from gammabuf._codes import merge
from gammabuf._port import const
from gammabuf.watch import MISSES_TO_REPORT, Watch

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from gammabuf.board import Board
    from gammabuf.vblank import Updater


class Loader:
    name = "loader"
    _watches_always = False

    def __init__(self, board: "Board", updater: "Updater", bank: int, loaded: bool) -> None:
        """If the boot stage has not `loaded` that bank, the chips are taken up when they answer."""
        self.board = board
        self.updater = updater
        self.bank = bank
        self.curve = -1  # the table's curve that was picked in place of the bank's, if any
        self._banks = board.bank_curves
        self._request = board.bank_request
        self._requested = bank
        self._curve = board.chips.new_codes()
        updater._bank = bank
        merge(updater._wanted, self._banks[bank], board.chips.size)
        merge(updater.shown, self._banks[bank], board.chips.size)
        self._watch = updater._watch = Watch(board, loaded, self._watches_always)
        if not loaded:
            updater._fail()

    @property
    def ok(self) -> bool:
        watch = self._watch
        return watch.verified and watch.misses < MISSES_TO_REPORT and not self.updater._failures

    def start(self) -> None:
        self.updater._read_inputs = self._read_inputs
        if self._request:
            edges = self._request.IRQ_RISING | self._request.IRQ_FALLING
            self._request.irq(handler=self.updater._service, trigger=edges)
        self.updater._service()

    def stop(self) -> None:
        if self._request:
            self._request.irq(handler=None)
        self.updater.stop()

    def pause(self) -> None:
        self.updater.pause()

    def resume(self, restore: bool = False) -> None:
        self.updater.resume(restore)

    def select_bank(self, bank: int) -> None:
        """Holds until another request comes, or the request pin changes. Allocates nothing."""
        if not (isinstance(bank, int) and 0 <= bank <= 1):
            raise ValueError("bank must be 0 or 1")
        self.bank = bank
        self.curve = -1
        self._go_to(self._banks[bank], bank)

    def select_curve(self, index: int) -> None:
        """Show a curve of the table. A chip that has none of that name keeps its own."""
        self.board.table.read_into(index, self._curve)
        self.curve = index
        codes = self.updater._offered
        merge(codes, self.updater._wanted, len(codes))
        merge(codes, self._curve, len(codes))
        self._go_to(codes, -1)

    def _go_to(self, codes: "array[int]", bank: int) -> None:
        self.updater._request(codes, bank)

    def _read_inputs(self) -> None:
        if self._request and self._request.value() != self._requested:
            self.select_bank(self._requested ^ 1)
            self._requested ^= 1
