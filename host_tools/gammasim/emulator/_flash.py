"""Puts files into the emulated Pico's filesystem before it boots."""

from collections.abc import Mapping
from posixpath import dirname
from typing import Any

from littlefs import LittleFS, UserContext

_START, _BLOCK, _BLOCKS = 0xA0000, 4096, 352


def add_files(mcu: Any, files: Mapping[str, bytes]) -> None:
    """Files that the image already holds stay, unless they are named again."""
    region = slice(_START, _START + _BLOCK * _BLOCKS)
    disk = UserContext(buffer=bytearray(mcu.flash[region]))
    # Formats the region if it is blank.
    fs = LittleFS(disk, block_size=_BLOCK, block_count=_BLOCKS, read_size=32, prog_size=256)
    for path, data in files.items():
        if folder := dirname(path.lstrip("/")):
            fs.makedirs(folder, exist_ok=True)
        with fs.open(path, "wb") as file:
            file.write(data)
    mcu.flash[region] = disk.buffer
