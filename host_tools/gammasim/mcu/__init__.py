"""A microcontroller running MicroPython, as the rp2 and esp32 ports behave."""
