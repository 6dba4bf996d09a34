"""Usage: PART STRIDE. Flips every STRIDEth bit of good.tbl, and cuts it at every STRIDEth byte.

Prints how many were tried, and the places that the boot stage or gammabuf.table let through.
"""

import json
import sys

import quiet_machine
import ram_flash

quiet_machine.install(sys.argv[1], "rp2")
stride = int(sys.argv[2])

import autoread  # noqa: E402
from gammabuf.table import Table, TableError  # noqa: E402

with open("good.tbl", "rb") as file:
    good = file.read()
flash = ram_flash.blank_volume(256)


def takers(data):
    with open("gamma.tbl", "wb") as file:
        file.write(data)
    flash.operations.clear()
    quiet_machine.power_on()
    autoread.load()
    found = ["boot"] if autoread.path or quiet_machine.registers[0] != 512 else []
    try:
        Table("gamma.tbl").close()
    except TableError:
        return found
    return found + ["table"]  # noqa: RUF005


def flipped(bit):
    data = bytearray(good)
    data[bit // 8] ^= 1 << bit % 8
    return data


def sweep(places, damage):
    result = {"tried": len(places), "boot": [], "table": []}
    for place in places:
        for taker in takers(damage(place)):
            result[taker].append(place)
    return result


report = {
    "good": takers(good),
    "flips": sweep(range(0, 8 * len(good), stride), flipped),
    "cuts": sweep(range(0, len(good), stride), lambda size: good[:size]),
}
print(json.dumps(report))
