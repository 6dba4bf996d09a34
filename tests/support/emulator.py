"""The stock MicroPython image that the emulator tier runs."""

import os
from pathlib import Path

import pytest


def stock_uf2():
    """The path in MICROPYTHON_UF2. Skips the test when there is none."""
    pytest.importorskip("rp2040py", reason="the emulator needs: pip install 'gammabuf[emulator]'")
    path = os.environ.get("MICROPYTHON_UF2")
    if not path:
        pytest.skip("set MICROPYTHON_UF2 to a .uf2 from https://micropython.org/download/RPI_PICO/")
    if not Path(path).is_file():
        pytest.fail(f"MICROPYTHON_UF2 names {path}, which is not a file", pytrace=False)
    return Path(path)


def stock_pico(files=None, **wiring):
    """An EmulatedPico with stock MicroPython and these files on its flash."""
    path = stock_uf2()
    from gammasim.emulator import EmulatedPico

    return EmulatedPico(path, files, **wiring)
