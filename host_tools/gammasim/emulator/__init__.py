"""Stock MicroPython on an emulated RP2040, with gammasim's chips on its bus and pins.

Needs the `emulator` extra (rp2040py) and a Pico UF2 from micropython.org.
"""

from gammasim.emulator._repl import ReplError
from gammasim.emulator.pico import EmulatedPico

__all__ = ["EmulatedPico", "ReplError"]
