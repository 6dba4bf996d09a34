"""On a Pico: preload both banks of a BUF12840, then switch with no bus traffic."""

from time import sleep_ms

from machine import I2C, Pin

from gammabuf import BUF12840

# Synthetic curves.
DAY = (980, 850, 760, 690, 640, 600, 424, 384, 334, 264, 174, 44)
NIGHT = (900, 790, 720, 665, 628, 600, 424, 396, 359, 304, 234, 124)

i2c = I2C(0, sda=Pin(4), scl=Pin(5), freq=400_000)
dac = BUF12840(i2c, ld=Pin(3, Pin.OUT, value=1), bksel=Pin(6, Pin.OUT, value=0))
sleep_ms(dac.autoread_us // 1000)  # After power-up it may be reading its EEPROM.

dac.stage_bank(0, DAY)
dac.stage_bank(1, NIGHT)
for bank in (0, 1, 0):
    dac.select_bank(bank)
    sleep_ms(500)
