"""A BUF12840's 24Cxx EEPROM at 0x50. The chip's own "read again" judges what is written."""

from gammabuf.compat import const, sleep_us
from gammabuf.storage import RefusedError, VerifyError, make_error, ram, reason_of
from gammabuf.storage.layout import unpack
from gammabuf.storage.target import Kept

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gammabuf.storage.layout import Layout
    from gammabuf.storage.target import Target

_PAGE = const(8)  # divides every maker's page, so a write never wraps

_ADDRESS = const(0x50)
_BLOCK = const(256)
_READ = const(64)  # 6 ms at 100 kHz: the bus's time-out is for a whole transfer
_WRITE_CYCLE_MS = const(40)  # data sheets give 5 or 10
_POLL_US = const(500)


class Eeprom:
    def __init__(self, i2c: "Any", layout: "Layout") -> None:
        self._i2c = i2c
        self._layout = layout

    def read_head(self) -> bytes:
        """The layout's head, once the part has been seen to fit the layout."""
        layout = self._layout
        if not self._becomes_ready():
            raise make_error(
                OSError, "no EEPROM answers at 0x50: check its wiring, supply and A0-A2"
            )
        for at in range(_BLOCK, 0 if layout.ea0 else layout.size, _BLOCK):
            if not self._answers(_ADDRESS | at >> 8):
                raise self._misfit("is too small, or takes two address bytes")
        head = self.read(0, layout.head)
        # A part that takes the other number of address bytes seems to give its data, but not
        # from where it is asked. Blank data cannot show that.
        for at in range(1, min(len(head), _BLOCK)):
            if head[at] != head[0]:
                if self.read(at, 1)[0] != head[at]:
                    raise self._misfit("takes another number of address bytes")
                if layout.ea1 and head[:_BLOCK] == head[_BLOCK:]:
                    raise self._misfit("is too small: it repeats itself after 256 bytes")
                break
        return head

    def read(self, at: int, count: int) -> bytes:
        data = b""
        while len(data) < count:
            start = at + len(data)
            size = min(count - len(data), _READ - start % _READ)
            # rp2 leaves the buffer as it was when an address byte is refused, and a part that
            # goes away gives ones. Neither survives a second read into another filling.
            block = self._read_block(start, bytearray(size))
            if block != self._read_block(start, bytearray(b"\xff" * size)):
                raise make_error(
                    OSError, "the EEPROM gives two answers for byte %d on: check its wiring, "
                    "size_kbit and ea0" % start,
                )  # fmt: skip
            data += block
        return data

    def write_page(self, at: int, data: bytes) -> bool:
        """Write within one page, and wait for the write cycle. False if a byte was refused."""
        two_bytes = self._layout.ea0
        frame = bytes((at >> 8, at & 0xFF) if two_bytes else (at & 0xFF,)) + data
        try:
            sent = self._i2c.writeto(self._device(at), frame)
        except OSError:
            sent = 0
        if not self._becomes_ready():
            raise make_error(
                OSError, "the EEPROM did not finish a write in %d ms" % _WRITE_CYCLE_MS
            )
        return bool(sent == len(frame))

    def _read_block(self, at: int, buffer: bytearray) -> bytes:
        # With a repeated START. After a STOP, a part that takes one address byte would store
        # the second as data.
        two_bytes = self._layout.ea0
        try:
            self._i2c.readfrom_mem_into(
                self._device(at), at if two_bytes else at & 0xFF, buffer, addrsize=8 << two_bytes
            )
        except OSError:
            raise make_error(OSError, "the EEPROM stopped answering: check its wiring and supply")
        return bytes(buffer)

    def _device(self, at: int) -> int:
        return _ADDRESS if self._layout.ea0 else _ADDRESS | at >> 8

    def _becomes_ready(self) -> bool:
        for _ in range(1000 * _WRITE_CYCLE_MS // _POLL_US):
            if self._answers(_ADDRESS):
                return True
            sleep_us(_POLL_US)
        return False

    def _answers(self, device: int) -> bool:
        try:
            self._i2c.readfrom_into(device, bytearray(1))
        except OSError:
            return False
        return True

    def _misfit(self, what: str) -> OSError:
        layout = self._layout
        return make_error(
            RefusedError,
            "the EEPROM %s, so it does not fit size_kbit = %d, ea0 = %d, ea1 = %d"
            % (what, layout.size_kbit, layout.ea0, layout.ea1),
        )


def program(target: "Target", change: "Callable[[bytes], bytes]") -> int:
    """Make the EEPROM's head what `change` makes of it. Returns how many bytes were written.

    Only bytes that differ are sent. `change` may raise to forbid it.
    """
    assert target.layout
    target.require_no_other_master()
    eeprom = Eeprom(target.driver.i2c, target.layout)
    tried = 0
    try:
        with Kept(target) as live:
            old = eeprom.read_head()
            # A chip that looks elsewhere means that these bytes are somebody else's.
            check_read_again(target, old)
            ram.write(target.driver, live)  # An erased EEPROM has put every output at VS.
            new = change(old)
            runs = _runs(old, new)
            for start, end in runs:
                tried += end - start
                _write(eeprom, start, new[start:end], old[start:end])
                if start in (runs[0][0], runs[-1][0]):
                    _compare(eeprom.read(0, len(old)), old[:start] + new[start:])
            if runs:
                check_read_again(target, new)
    except RefusedError:
        raise
    except OSError as error:
        done = (
            "The write is unfinished: a second run completes it" if tried else "Nothing was written"
        )
        raise make_error(type(error), "%s. %s" % (reason_of(error), done))
    return tried


def _runs(old: bytes, new: bytes) -> "list[tuple[int, int]]":
    """Stretches that differ, each within a page, from the top down.

    The first is one byte, to see where it lands: with a wrong address width, that is near 0.
    """
    runs: "list[tuple[int, int]]" = []
    for at in range(len(old) - 1, -1, -1):
        if old[at] != new[at]:
            if len(runs) > 1 and runs[-1][0] == at + 1 and (at + 1) % _PAGE:
                runs[-1] = at, runs[-1][1]
            else:
                runs.append((at, at + 1))
    return runs


def _write(eeprom: Eeprom, at: int, data: bytes, was: bytes) -> None:
    acknowledged = eeprom.write_page(at, data)
    found = eeprom.read(at, len(data))
    # Some makes refuse data while they are protected, and others take it and drop it.
    if found == was:
        cause = "it is write-protected (check its WP pin)"
        if not acknowledged:
            cause += ", or the bus is unreliable"
        raise make_error(
            VerifyError if acknowledged else OSError,
            "the EEPROM did not take byte %d: %s" % (at, cause),
        )
    if not acknowledged:
        raise make_error(OSError, "the EEPROM refused part of a write at byte %d" % at)
    _compare(found, data, at)


def _compare(found: bytes, expected: bytes, first: int = 0) -> None:
    for at in range(len(found)):
        if found[at] != expected[at]:
            raise make_error(
                VerifyError,
                "EEPROM byte %d reads 0x%02x, not 0x%02x: check size_kbit and ea0"
                % (first + at, found[at], expected[at]),
            )


def check_read_again(target: "Target", image: bytes) -> None:
    assert target.layout
    driver = target.driver
    banks = target.layout.banks(image)
    expected = [unpack(bank) for bank in banks]
    # Every register must differ beforehand, or a chip that reads nothing would pass.
    decoys = ram.read(driver)
    for bank in (0, 1):
        decoys[bank] = [
            code ^ 1 if code == goal else code for code, goal in zip(decoys[bank], expected[bank])
        ]
        driver.stage_bank(bank, decoys[bank])
    driver.read_again()
    found = ram.read(driver)
    difference = ram.first_difference(driver, found, expected)
    if not difference:
        return
    swapped = [unpack(bytes(bank[at ^ 1] for at in range(len(bank)))) for bank in banks]
    if found == decoys:
        cause = "it loaded nothing, so EN is probably low"
    elif found == swapped:
        cause = "this chip takes the low byte first, which gammabuf does not support"
    else:
        cause = "%s, so check ea0 and ea1 against its pins" % difference
    raise make_error(VerifyError, 'the %s failed "read again": %s' % (target.title, cause))
