"""Usage: PART. Prints what each driver call allocates, by LD and by bit 15."""

import json
import sys
from array import array

import quiet_machine
from heap import allocated

import gammabuf

driver_class = getattr(gammabuf, sys.argv[1])
quiet_machine.install(sys.argv[1], "rp2")
size = len(driver_class.channels)
curves = (list(range(size)), tuple(range(size)), array("H", range(1000, 1000 + size)))
readbacks = ([0] * size, array("H", [0] * size))


def measure(dac):
    def stage_and_commit(count):
        dac.stage(curves[count % 3])
        dac.commit()

    actions = {
        "stage": lambda count: dac.stage(curves[count % 3]),
        "commit": stage_and_commit,
        "write": lambda count: dac.write(curves[count % 3]),
        "set": lambda count: dac.set(count % size, 1023),
        "get": lambda count: dac.get(count % size),
        "read_into": lambda count: dac.read_into(readbacks[count % 2]),
    }
    if dac.bksel:
        dac.bksel.value(1)
        actions["select_bank"] = lambda count: dac.select_bank(count % 2)
    return {name: allocated(action) for name, action in actions.items()}


def large_frame(_):
    a = b = c = d = e = f = g = h = i = j = k = m = 0
    return a + b + c + d + e + f + g + h + i + j + k + m


bksel = quiet_machine.Pin(6) if driver_class.has_bksel else None
results = {"bit 15": measure(driver_class(quiet_machine.I2C(), bksel=bksel))}
if driver_class.has_ld:
    results["LD"] = measure(driver_class(quiet_machine.I2C(), ld=quiet_machine.Pin(3), bksel=bksel))
controls = {"slice": allocated(lambda _: curves[0][1:]), "frame": allocated(large_frame)}
print(json.dumps({"results": results, "controls": controls}))
