"""The settings that a project refuses or warns of."""

import pytest

from gammabuf.parts import PARTS
from gammactl.project import load_project
from support.projects import default_curves, make_project, refusal

LEVELS = [[0, "night"], [255, "day"]]
DAY_ONLY = {"part": "BUF08800", "curves": {"day": default_curves("BUF08800")["day"]}}
OTP = {"bank_source": "otp"}


def companion(**settings):
    return {"role": "companion", **settings}


@pytest.mark.parametrize(
    ("part", "settings", "message"),
    [
        ("BUF08832", {"vs": 8.9}, "takes 9 to 20 V"),
        ("BUF20800", {"refl": 0.1}, "chip.refl: 0.1 V"),
        ("BUF20800", {"refh": 5, "refl": 6}, "chip.refh: refh must be above refl"),
        ("BUF08630", {"vsh": 17}, "chip.vsh: 17 V"),
        ("BUF08800", {"refh": 17}, "for the BUF20800, not the BUF08800"),
        ("BUF08832", {"vsh": 9}, "for the BUF08630, not the BUF08832"),
        ("BUF08832", {"vcom_gain": 1}, "for the BUF08630, not the BUF08832"),
        ("BUF20800", {"vcom_limits": [0, 1023]}, "not the BUF20800"),
        ("BUF20800", {"bksel_strap": 1}, "not the BUF20800"),
        ("BUF08832", {"eeprom": {}}, "for the BUF12840, not the BUF08832"),
        ("BUF08630", {"vcom_gain": True}, 'or "external", not true'),
        ("BUF08630", {"vcom_gain": -7}, 'or "external", not -7'),
        ("BUF12840", {"unused": ["OUT12"]}, "not a channel of the BUF12840"),
        ("BUF12840", {"unused": "OUT1"}, "expected a list"),
        ("BUF08800", {"vcom": ["VCOM"], "trim": ["OUT1"]}, "OUT1 is already under vcom"),
        ("BUF08800", {"banks": ["day", "Night"]}, 'no curve named "Night". Did you mean "night"?'),
        ("BUF08800", {"banks": ["day"] * 3}, "there are two banks"),
        ("BUF08800", {"banks": []}, "there are two banks"),
        ("BUF08800", {"others": [{"part": "BUF08832", "address": None}]}, "at 0x74 too"),
        ("BUF08800", {"others": ["BUF08832", "BUF12840"]}, "a bus takes two chips"),
        ("BUF08800", {"role": "dongle", "others": ["BUF08800"]}, "only once"),
        ("BUF08832", {"vcom_limits": [600, 400]}, "high below low. Write [400, 600]"),
        ("BUF08832", {"vcom_limits": [0, 1024]}, "codes of 0 to 1023"),
        ("BUF08832", {"vcom_limits": [300, 511]}, "VCOM is 512, not 300 to 511"),
        ("BUF08832", {"vcom_limits": [513, 600], "unused": ["VCOM"]}, "would clamp VCOM"),
        ("BUF12840", OTP, "has no OTP memory"),
        ("BUF08832", {**OTP, "pins": {"bksel": False}}, "bksel is not wired"),
        ("BUF08832", companion(**OTP, dynamic={"fade_frames": 4}), "[dynamic] writes curves"),
        ("BUF08832", {**OTP, "others": ["BUF08630"]}, "share BKSEL"),
        ("BUF08832", {**OTP, "role": "dongle"}, "a dongle loads its curves from flash"),
        ("BUF08832", {"bksel_strap": 1}, "the board drives BKSEL"),
        ("BUF12840", {"eeprom": {"size_kbit": 2, "ea1": 1}}, "only 256 bytes"),
        ("BUF12840", {"eeprom": {"size_kbit": 16, "ea0": 1}}, "sends two-byte addresses"),
        ("BUF12840", {"eeprom": {"size_kbit": 32}}, "sends one-byte addresses"),
        ("BUF12840", {"eeprom": {"size_kbit": 3}}, "chip.eeprom.size_kbit: expected 1, 2, 4"),
        ("BUF08800", {"speed": 1_000_000}, "expected 100000, 400000 or 3400000"),
        ("BUF08800", {"speed": 3_400_000, "board": "esp32"}, "needs the RP2040's PIO"),
        ("BUF08800", {"speed": 3_400_000, "board": "esp32-s3"}, "ESP32-S3 cannot run at 3.4"),
        ("BUF08800", {"speed": 3_400_000, "pins": {"sda": 9}}, "no sda on GP9"),
        ("BUF08800", {"watchdog_ms": 8389}, "8388 ms at most"),
        ("BUF08800", {"timers": [3, 2]}, "the RP2040's timers have no numbers"),
        ("BUF08800", {"timers": [2], "board": "esp32-c3"}, "The ESP32-C3 has 0 to 1"),
        ("BUF08800", {"timers": [1, 1], "board": "esp32"}, "another for the watchdog"),
        ("BUF08800", {"timers": [], "board": "esp32"}, "give one timer for the role"),
        ("BUF08800", {"timers": 3, "board": "esp32"}, "a list such as"),
        ("BUF08800", {"timers": [1], "board": "esp32", "watchdog_ms": 2000}, "another for the"),
        ("BUF08800", {"watchdog_ms": 999}, "Give 1000 or more"),
        ("BUF08800", {"watchdog_ms": 2000, "role": "dongle"}, "a dongle has no watchdog"),
        ("BUF08800", {"dynamic": {"levels": LEVELS}}, "a loader has no dynamic gamma"),
        ("BUF08800", companion(dynamic={"levels": LEVELS[::-1]}), "level 0 follows 255"),
        ("BUF08800", companion(dynamic={"levels": [[9, "day"]] * 2}), "level 9 follows 9"),
        ("BUF08800", companion(dynamic={"levels": [[256, "day"]]}), "outside 0 to 255"),
        ("BUF08800", companion(dynamic={"levels": [["day", 0]]}), 'expected [level, "curve"]'),
        ("BUF08800", companion(dynamic={"levels": [[n, "day"] for n in range(17)]}), "at most 16"),
        ("BUF08800", companion(dynamic={"max_step": 0}), "Give 1 to 1023"),
        (
            "BUF20800",
            companion(dynamic={"levels": LEVELS}, others=[DAY_ONLY]),
            'curves2.csv has no curve named "night"',
        ),
        (
            "BUF08832",
            companion(vsync={"delay_us": 208, "blanking_us": 300}),
            "208 µs + handler 185 µs + commit 93 µs (1 x 93 µs by bit 15 at 400 kHz) = 486 µs",
        ),
        ("BUF08832", companion(vsync={"blanking_us": 185}, others=["BUF08630"]), "= 371 µs"),
        ("BUF08800", companion(vsync={"blanking_us": 92}, pins={"ld": False}), "= 278 µs"),
        ("BUF08832", companion(vsync={"blanking_us": 300}, speed=100_000), "= 555 µs"),
        ("BUF08800", companion(vsync={"delay_us": 500}), "unless you set blanking_us"),
        ("BUF08800", companion(vsync={"blanking_us": 17_000}), "leaves no picture"),
        (
            "BUF20800",
            companion(speed=100_000, vsync={"frame_rate": 131}),
            "Staging 42 + commit 0 + read-back 43 = 85 bytes, x 9 clocks at 100 kHz = 7650 µs, "
            "the CPU adds 1500 µs, and a frame lasts 7633 µs",
        ),
        (
            "BUF08832",
            companion(speed=100_000, vsync={"frame_rate": 240}),
            "Staging 22 + commit 4 + read-back 24 = 50 bytes",
        ),
        ("BUF08630", {"pins": {"vs_enable": 8}, "supplies": {"delay_ms": 0}}, "keep their order"),
    ],
)
def test_refused(tmp_path, part, settings, message):
    assert message in refusal(make_project(tmp_path, part, **settings))


@pytest.mark.parametrize(
    ("part", "settings"),
    [
        ("BUF08800", {"role": "dongle", "others": [{"part": p} for p in PARTS if p != "BUF08800"]}),
        ("BUF08832", {"role": "dongle", "others": [{"part": "BUF08630", "address": 0x74}]}),
        ("BUF08832", {"vcom_limits": [512, 512]}),
        ("BUF08630", {"vcom_gain": "external"}),
        ("BUF08630", {"vcom_gain": -2}),
        ("BUF08832", {**OTP, "others": [{"part": "BUF08630", **OTP}]}),
        ("BUF08832", {**OTP, "others": ["BUF12840"]}),
        ("BUF08832", {"bksel_strap": 1, "pins": {"bksel": False}}),
        ("BUF12840", {"eeprom": {"size_kbit": 1}}),
        ("BUF12840", {"eeprom": {"size_kbit": 4, "ea1": 1}}),
        ("BUF12840", {"eeprom": {"size_kbit": 32, "ea0": 1, "ea1": 1}}),
        ("BUF08800", {"watchdog_ms": 8388}),
        ("BUF08800", {"watchdog_ms": 20_000, "board": "esp32"}),
        ("BUF08832", companion(vsync={"delay_us": 22, "blanking_us": 300})),
        ("BUF08832", companion(vsync={"blanking_us": 36}, speed=3_400_000)),
        ("BUF08800", companion(vsync={"delay_us": 299, "blanking_us": 300})),
        ("BUF08832", companion(**OTP, vsync={"blanking_us": 830})),
        ("BUF20800", companion(speed=100_000, vsync={"frame_rate": 109})),
        ("BUF20800", companion(vsync={"frame_rate": 143.86}, others=["BUF20800"])),
    ],
)
def test_accepted(tmp_path, part, settings):
    assert load_project(make_project(tmp_path, part, **settings)).warnings == []


@pytest.mark.parametrize(
    ("part", "settings", "message"),
    [
        ("BUF08832", companion(vsync={"delay_us": 450}), "= 728 µs, and blanking lasts 500"),
        ("BUF08832", companion(**OTP, vsync={"blanking_us": 829}), "830 µs to switch OTP banks"),
        ("BUF08630", {"vcom_gain": -3}, "may select another gain"),
        ("BUF08630", {"vcom_gain": -6}, "may select another gain"),
        ("BUF08800", companion(pins={"vsync": False}), "can tear a frame"),
        ("BUF08800", companion(dynamic={}), "does nothing without levels"),
        ("BUF08800", {"uart": {"baud": 9600}}, "only a companion uses this"),
        ("BUF08800", {"dongle": {"store": True}}, "only a dongle uses this"),
        ("BUF08800", {"supplies": {"delay_ms": 5}}, "names no supply enable"),
    ],
)
def test_warned(tmp_path, part, settings, message):
    (warning,) = load_project(make_project(tmp_path, part, **settings)).warnings
    assert message in warning


def test_defaults(tmp_path):
    project = load_project(make_project(tmp_path, "BUF08832", role=None))
    chip = project.chip()
    assert (project.role, project.speed, project.watchdog_ms) == ("loader", 400_000, None)
    assert project.dynamic is None
    assert (chip.address, chip.banks, chip.bank_source) == (0x74, ("day", "night"), "flash")
    assert chip.roles == ("gamma",) * 8 + ("vcom",)
    assert (chip.vcom_limits, chip.vcom_gain, chip.eeprom) == (None, None, None)


def test_a_single_curve_fills_both_banks(tmp_path):
    assert load_project(make_project(tmp_path, **DAY_ONLY)).chip().banks == ("day", "day")
