"""On a Pico: put a curve on a BUF08832, and trim VCOM in volts. The codes are synthetic."""

from machine import I2C, Pin

from gammabuf import BUF08832, identify
from gammabuf.analog import Scale

i2c = I2C(0, sda=Pin(4), scl=Pin(5), freq=400_000)
if identify(i2c) is not BUF08832:
    raise SystemExit("this curve is for a BUF08832")

dac = BUF08832(i2c)
dac.write([966, 795, 669, 608, 416, 355, 229, 58, 512])

scale = Scale(dac.part, vs=15.0)
dac.set(dac.channels.index("VCOM"), scale.code(7.2))

for index, name in enumerate(dac.channels):
    print(f"{name} {scale.volts(dac.get(index)):.2f} V")
