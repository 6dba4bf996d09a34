"""Some other chip at a gamma buffer's address."""

from ..target import Target

_ID_POINTER = 0x3D


class OtherChip(Target):
    """Acknowledges every byte. Reads give `die_id` at the OTP parts' ID pointer, else `fill`.

    `writes` lists the transfers that carried more than a pointer, and so could have changed it.
    """

    part = "other"

    def __init__(self, address: int = 0x74, *, die_id: int = 0x0000, fill: int = 0x00) -> None:
        super().__init__(address)
        self.die_id = die_id
        self.fill = fill
        self.writes: list[bytes] = []
        self._received = b""
        self._unread: list[int] = []

    def on_address(self, byte: int) -> bool:
        if byte >> 1 != self.address or not self.powered:
            return False
        if byte & 1 and self._received == bytes([_ID_POINTER]):
            self._unread = list(self.die_id.to_bytes(2, "big"))
        else:
            self._unread, self._received = [], b""
        return True

    def on_write(self, byte: int) -> bool:
        self._received += bytes([byte])
        if len(self._received) == 2:
            self.writes.append(self._received)
        elif len(self._received) > 2:
            self.writes[-1:] = [self._received]
        return True

    def on_read(self) -> int:
        return self._unread.pop(0) if self._unread else self.fill
