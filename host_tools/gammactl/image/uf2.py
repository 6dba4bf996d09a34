"""UF2 files for the RP2040's boot ROM."""

import struct
from collections.abc import Mapping

SECTOR = 4096
FLASH = range(0x1000_0000, 0x1100_0000)

_PAGE = 256
_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_NOT_FOR_FLASH, _HAS_FAMILY = 0x0001, 0x2000
_RP2040 = 0xE48BFF56
_OTHER_FAMILIES = {
    0xE48BFF59: "an RP2350 (Pico 2)",
    0xE48BFF5A: "an RP2350 (Pico 2)",
    0xE48BFF5B: "an RP2350 (Pico 2)",
    0xBFDD4EEE: "an ESP32-S2",
    0xC47E5767: "an ESP32-S3",
}


def is_uf2(data: bytes) -> bool:
    return data.startswith(struct.pack("<2I", *_MAGIC[:2]))


def decode(data: bytes) -> dict[int, bytes]:
    """Each flash sector that the file touches, by address. ValueError says what is wrong."""
    if not is_uf2(data):
        raise ValueError("is not a UF2 file")
    if len(data) % _BLOCK.size:
        raise ValueError("is cut short")
    blocks = list(_BLOCK.iter_unpack(data))
    if any((*block[:2], block[-1]) != _MAGIC for block in blocks):
        raise ValueError("is damaged")
    blocks = [block for block in blocks if not block[2] & _NOT_FOR_FLASH]
    families = {block[7] if block[2] & _HAS_FAMILY else None for block in blocks}
    if families != {_RP2040}:
        known = (name for family, name in _OTHER_FAMILIES.items() if family in families)
        raise ValueError(f"is for {next(known, 'another chip')}, not an RP2040")

    if len({block[3] for block in blocks}) < len(blocks):
        raise ValueError("is damaged")

    sectors: dict[int, bytearray] = {}
    for _, _, _, address, size, _, total, _, payload, _ in blocks:
        if total > len(data) // _BLOCK.size:
            raise ValueError("is cut short")
        if size != _PAGE or address % _PAGE or address not in FLASH:
            raise ValueError("is not a flash image")
        offset = address % SECTOR
        sector = sectors.setdefault(address - offset, bytearray(b"\xff" * SECTOR))
        sector[offset : offset + _PAGE] = payload[:_PAGE]
    return {address: bytes(sector) for address, sector in sectors.items()}


def encode(sectors: Mapping[int, bytes]) -> bytes:
    """One numbering, and whole sectors only.

    The boot ROM restarts once it has as many blocks as the numbering promises. It also keeps track
    of what it has erased by block number, sixteen to a sector (erratum RP2040-E14).
    """
    pages = [
        (address + offset, sectors[address][offset : offset + _PAGE])
        for address in sorted(sectors)
        for offset in range(0, SECTOR, _PAGE)
    ]
    return b"".join(
        _BLOCK.pack(
            *_MAGIC[:2], _HAS_FAMILY, address, _PAGE, number, len(pages), _RP2040, page, _MAGIC[2]
        )
        for number, (address, page) in enumerate(pages)
    )
