"""A main.py of your own, beside the role: asyncio picks the night curve in a dark room.

Copy it to the board as main.py, and use `gammactl deploy --keep-main`. A light sensor is on GP26.
"""

import asyncio

from machine import ADC, Pin

from gammabuf import app

DARK = 10_000  # of 65,535


async def follow_the_room() -> None:
    sensor = ADC(Pin(26))
    was_dark = sensor.read_u16() < DARK
    while True:
        is_dark = sensor.read_u16() < DARK
        # Only at a change, so that `gammactl bank` holds when this program starts again.
        if is_dark != was_dark and app.role:
            app.role.select_bank(int(is_dark))
        was_dark = is_dark
        await asyncio.sleep(0.5)


app.start()
asyncio.run(follow_the_room())
