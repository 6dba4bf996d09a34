"""Burning and EEPROM writing on stock MicroPython."""

import pytest

import gammasim
from gammactl.storage.backup import read_backup
from support.cli import run
from support.projects import default_curves
from support.storage import BKSEL, NEW, OLD, VSYNC, bank_bytes, emulated, tcon_data

pytestmark = pytest.mark.emulator


def test_a_burn_over_mpremote_beside_a_running_companion(tmp_path, monkeypatch):
    monkeypatch.setenv("GAMMACTL_TIMEOUT", "600")  # the emulator is far slower than a board
    pico = emulated(tmp_path, "BUF08630", role="companion", vcom_limits=[400, 600], vcom_gain=-1)
    chip = gammasim.BUF08630()
    chip.preload(1, OLD, burns=15)
    pico.attach(chip, bksel=BKSEL)
    pico.vsync(VSYNC, hz=60)
    pico.exec("")
    with pico.serve() as url:
        result = run("burn", tmp_path, "--bank", 1, "--port", url, "--yes", "--last-burn", "--json")
    assert result.code == 0, result.stderr
    pico.run(ms=40)
    day, night = default_curves("BUF08630").values()
    assert (chip.stored(1), chip.outputs, chip.bksel, chip.violations) == (night, day, 0, [])
    assert len(chip.burns) == result.json()["burned"] == 12
    assert read_backup(result.json()["backup"]).curves["bank1"] == OLD


# Each handler comes once, as the burn word's last byte arrives, and goes straight to the bus.
MEDDLERS = f"""
from machine import I2C, Pin
from gammabuf import BUF08832
i2c = I2C(0, sda=Pin(4), scl=Pin(5), freq=400_000)
byte, came = bytearray(1), bytearray(2)
def hard(_):
    came[0] += 1
    i2c.readfrom_into(0x74, byte)
def soft(_):
    came[1] += 1
    i2c.readfrom_into(0x74, byte)
Pin(10, Pin.IN, Pin.PULL_DOWN).irq(hard, Pin.IRQ_RISING, hard=True)
Pin(11, Pin.IN, Pin.PULL_DOWN).irq(soft, Pin.IRQ_RISING)
print(BUF08832(i2c).burn({(*OLD[:7], NEW[7], OLD[8])}), list(came))
"""
NO_MASKING = """
import machine, sys
class Unmasked:
    calls = 0
    def __getattr__(self, name):
        return getattr(machine, name)
    def disable_irq(self, *_):
        Unmasked.calls += 1
    enable_irq = disable_irq
sys.modules["umachine"] = Unmasked()
"""


@pytest.mark.parametrize("masked", [True, False], ids=["rp2", "as on esp32"])
def test_no_handler_breaks_the_silence(tmp_path, masked):
    class Tells(gammasim.BUF08832):
        def _burn(self, pointer, code):
            super()._burn(pointer, code)
            for gpio in (10, 11) if masked else (11,):
                pico.drive(gpio, 1)

    pico = emulated(tmp_path, "BUF08832", role="dongle")
    chip = Tells()
    chip.preload(0, OLD)
    pico.attach(chip)
    if not masked:
        pico.exec(NO_MASKING)
    assert pico.exec(MEDDLERS).strip() == f"['OUT8'] [{int(masked)}, 1]"
    assert (len(chip.burns), chip.violations) == (1, [])
    assert masked or int(pico.exec("print(Unmasked.calls)")) >= 2


def test_an_eeprom_with_two_address_bytes_beside_a_high_speed_bus(tmp_path):
    layout = {"size_kbit": 32, "ea0": 1, "ea1": 1}
    pico = emulated(tmp_path, "BUF12840", speed=3_400_000, eeprom=layout, role="dongle")
    expected = bytearray(tcon_data(4096))
    memory = pico.attach(gammasim.Eeprom(32, data=expected, write_cycle_ms=1))
    chip = pico.attach(gammasim.BUF12840(en=1, ea0=1, ea1=1))
    seen = expected[:512].hex()
    expected[361:385], expected[405:429] = map(bank_bytes, default_curves("BUF12840").values())
    pico.exec(
        "from gammabuf.remote.storage import write_eeprom\n"
        f"write_eeprom({{'address': 0x74}}, '{expected[:512].hex()}', '{seen}')"
    )
    assert (memory.data, chip.violations) == (expected, [])
