"""On a Pico: dynamic gamma in a program of your own. Each step lands on a VSYNC edge."""

from time import sleep_ms

from machine import I2C, Pin, Timer

from gammabuf import BUF08800
from gammabuf.dynamic import Policy, level_of
from gammabuf.vblank import Updater

# Synthetic curves. OUT1 drives VCOM here, and OUT8 is spare.
DARK = (500, 900, 760, 620, 404, 264, 124, 512)
BRIGHT = (500, 980, 820, 640, 384, 204, 44, 512)

i2c = I2C(0, sda=Pin(4), scl=Pin(5), freq=400_000)
dac = BUF08800(i2c, ld=Pin(3, Pin.OUT, value=1))
dac.write(DARK)
updater = Updater([dac], Timer(-1), vsync=Pin(2, Pin.IN))
policy = Policy(updater, [(0, DARK), (255, BRIGHT)], max_step=8, gamma=range(1, 7))

# Pixel counts from black to white, as a TCON would report them.
for histogram in ((900, 80, 15, 5), (100, 400, 400, 100), (0, 0, 0, 1000)):
    policy.set_level(level_of(histogram))
    sleep_ms(500)

print(updater.commits, "commits in", updater.frames, "frames")
updater.stop()
