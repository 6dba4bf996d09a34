"""On a PC or SoC: send a companion a picture level. Usage: send_level.py PORT LEVEL"""

import struct
import sys
from binascii import crc_hqx

import serial

LEVEL, STATUS = 1, 4
COMMITS = 2  # a status item


def ask(port: serial.Serial, command: int, value: int) -> int:
    request = struct.pack(">BBH", 0xA5, command, value)
    port.reset_input_buffer()
    port.write(request + struct.pack(">H", crc_hqx(request, 0xFFFF)))
    reply = port.read(9)
    if len(reply) < 9 or crc_hqx(reply, 0xFFFF):
        sys.exit("no good reply: check the wiring and the baud rate")
    _, _, result, answer, _ = struct.unpack(">BBBIH", reply)
    if result:
        sys.exit(f"the companion refused command {command} with value {value}")
    return int(answer)


if len(sys.argv) != 3 or not sys.argv[2].isdecimal() or int(sys.argv[2]) > 255:
    sys.exit("usage: send_level.py PORT LEVEL, with a level of 0 to 255")
with serial.Serial(sys.argv[1], 115_200, timeout=0.1) as companion:
    ask(companion, LEVEL, int(sys.argv[2]))
    print(ask(companion, STATUS, COMMITS), "commits so far")
