"""Prints the bytes that each part's driver sends, and what it reads back."""

import json
import sys
from array import array

import quiet_machine

import gammabuf


class Bus(quiet_machine.I2C):
    def __init__(self):
        super().__init__()
        self.sent = []

    def writeto(self, address, data):
        self.sent.append(list(data))
        return super().writeto(address, data)


def use(part):
    quiet_machine.known[:] = bytes(256)
    quiet_machine.install(part, "rp2")
    bus = Bus()
    dac = gammabuf.identify(bus)(bus)
    codes = [1000 - 37 * index for index in range(len(dac.channels))]
    dac.write(codes)
    dac.set(0, 5)
    size = len(codes)
    bad = [(dac.stage, [code] * size) for code in (1024, -1, 1.0, 1 << 70)]
    bad += [(dac.stage, codes[1:]), (dac.stage, set(codes))]
    bad += [(dac.read_into, bytearray(size)), (dac.read_into, array("b", bytes(size)))]
    refusals = 0
    for method, argument in bad:
        try:
            method(argument)
        except ValueError:
            refusals += 1
    codes = dac.read()
    if dac.has_eeprom:
        dac.read_again()
    return [dac.part, codes, bus.sent, refusals]


results = [use(part) for part in sorted(quiet_machine.POINTERS)]
print(json.dumps({"results": results, "fell_back": "gammabuf.drivers.native" not in sys.modules}))
