"""Usage: FILE. Runs it in a room that goes dark, and prints the outputs at each look but one."""

import json
import sys

import quiet_machine

readings = [50_000, 50_000, 100]
shown = []


class ADC:
    def __init__(self, _):
        pass

    def read_u16(self):
        if len(readings) < 3:
            shown.append(list(quiet_machine.registers[:20]))
        if not readings:
            print(json.dumps(shown))
            sys.exit()
        return readings.pop(0)


quiet_machine.ADC = ADC
quiet_machine.install("BUF20800", "rp2")
sys.path.append(".frozen")
with open(sys.argv[1]) as file:
    exec(file.read())
