"""Board files, the checks on pins, and the manual's tables."""

import re
import shutil
from pathlib import Path

import pytest

from gammactl.project import boards, keys, load_project
from gammactl.project.mcus import MCUS
from gammactl.project.model import ROLES
from gammasim import Board
from support.cli import run
from support.manual import text_of
from support.projects import make_project, refusal

SHIPPED = ["esp32", "esp32-c3", "esp32-s3", "pico", "pico-w", "pico2", "pico2-w"]
OWN = 'mcu = "rp2040"\n[pins]\nsda = 26\nscl = 27\nld = 0\n[reserved]\n16 = "drives the display"\n'


def test_the_pico_is_wired_as_designed():
    assert boards.read_board(boards.find_board("Pico", Path())).pins == {
        "sda": 4, "scl": 5, "vsync": 2, "ld": 3, "bksel": 6, "bank_request": 7,
        "uart_tx": 0, "uart_rx": 1, "button": 15, "led": 25,
    }  # fmt: skip


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("board", SHIPPED)
def test_shipped_boards_need_no_warning(tmp_path, board, role):
    project = load_project(make_project(tmp_path, "BUF12840", role, board))
    pulled_down = board.startswith("pico2") and role != "dongle"
    assert ["bank_request: GP7" in text and "E9" in text for text in project.warnings] == (
        [True] if pulled_down else []
    )
    assert project.board.micropython_board.startswith(MCUS[project.board.mcu].generic_build)


@pytest.mark.parametrize(("board", "role"), list(zip(SHIPPED, ROLES * 3, strict=False)))
def test_each_board_runs_on_the_simulator(tmp_path, board, role):
    watchdog = None if role == "dongle" else 2000
    make_project(tmp_path, "BUF12840", role, board, watchdog_ms=watchdog)
    assert run("deploy", tmp_path, "--sim", "--json").json()["status"]["ok"]
    assert "BUF12840" in run("scan", tmp_path, "--sim").stdout


def test_a_simulated_c3_has_only_its_own_pins_and_timers():
    machine = Board("esp32", mcu="esp32c3").machine
    machine.Timer(1), machine.Pin(21)
    for make, number in ((machine.Timer, 2), (machine.Pin, 22)):
        with pytest.raises(ValueError, match=r"only 2 hardware timers|invalid pin"):
            make(number)
    with pytest.raises(ValueError, match="the rp2 port has rp2040, rp2350"):
        Board("rp2", mcu="esp32c3")


def test_an_rp2350_takes_the_fast_bus_and_is_quiet_without_a_bank_request(tmp_path):
    make_project(tmp_path, board="pico2", speed=3_400_000, pins={"bank_request": False})
    project = load_project(tmp_path)
    assert (project.speed, project.warnings) == (3_400_000, [])


def test_an_installed_package_finds_its_own_boards(tmp_path, monkeypatch):
    assert boards.board_names() == SHIPPED
    shipped = tmp_path / "gammactl" / "_data" / "boards"
    shipped.mkdir(parents=True)
    shutil.copy(boards.find_board("pico", Path()), shipped)
    monkeypatch.setattr(boards, "__file__", str(tmp_path / "gammactl/project/boards.py"))
    assert boards.board_names() == ["pico"]


@pytest.mark.parametrize(
    ("part", "role", "pins", "used"),
    [
        ("BUF08800", "loader", {}, "sda scl ld bank_request"),
        ("BUF08832", "companion", {}, "sda scl vsync bksel bank_request uart_tx uart_rx"),
        ("BUF08832", "companion", {"uart_rx": False}, "sda scl vsync bksel bank_request"),
        ("BUF12840", "dongle", {}, "sda scl ld bksel button led"),
        ("BUF08800", "loader", {"ld": 2, "bank_request": False}, "sda scl ld"),
        ("BUF08630", "loader", {"vs_enable": 0}, "sda scl bksel bank_request vs_enable"),
    ],
)
def test_only_the_pins_in_use_count(tmp_path, part, role, pins, used):
    project = load_project(make_project(tmp_path, part, role, pins=pins))
    assert (list(project.pins), project.warnings) == (used.split(), [])


@pytest.mark.parametrize(
    ("board", "pins", "i2c", "uart"),
    [
        ("pico", {}, 0, 0),
        ("pico", {"sda": 26, "scl": 11, "uart_tx": 8, "uart_rx": 21}, 1, 1),
        ("pico", {"sda": 20, "scl": 9, "uart_tx": 28, "uart_rx": 13}, 0, 0),
        ("esp32", {"vsync": 34, "uart_rx": 39}, 0, 1),
    ],
)
def test_controllers_follow_the_pins(tmp_path, board, pins, i2c, uart):
    found = load_project(make_project(tmp_path, role="companion", board=board, pins=pins)).board
    assert (found.i2c, found.uart) == (i2c, uart)


@pytest.mark.parametrize(
    ("board", "role", "pins", "message"),
    [
        ("pico", "loader", {"sda": False}, "pins.sda: the bus needs SDA"),
        ("pico", "loader", {"scl": False}, "pins.scl: the bus needs SCL"),
        ("pico", "loader", {"sda": 5, "scl": 4}, "no sda on GP5. Use GP0, GP2,"),
        ("pico", "loader", {"sda": 10}, "pins.sda: sda on GP10 belongs to I2C1, and scl on GP5"),
        ("pico", "companion", {"uart_tx": 10}, "no uart_tx on GP10"),
        ("pico", "companion", {"uart_rx": 9}, "put uart_rx on GP1, GP13 or GP17."),
        ("pico", "companion", {"uart_tx": False}, "the UART needs both pins"),
        ("pico", "loader", {"ld": 30}, "GP30 does not exist on the RP2040"),
        ("pico", "loader", {"ld": 24}, "taken on the pico board: it senses VBUS"),
        ("pico", "loader", {"ld": 25}, "it drives the LED"),
        ("pico", "loader", {"ld": 7}, "pins.ld: GP7 is used twice, for ld and for bank_request"),
        ("pico", "loader", {"ld": True}, "expected a GPIO number"),
        ("pico", "loader", {"ld": -1}, "expected a GPIO number"),
        ("pico", "loader", {"ld": "GP3"}, "expected a GPIO number"),
        ("pico", "loader", {"bsel": 3}, 'Did you mean "bksel"?'),
        ("pico", "dongle", {"button": False}, "without its button"),
        ("pico", "loader", {"vsd_enable": 8}, "VS would be up before the digital supply"),
        ("pico", "loader", {"vcom_enable": 8}, "VS would be up before the VCOM supply"),
        ("esp32", "loader", {"sda": 34}, "GPIO34 is input-only"),
        ("esp32", "loader", {"ld": 39}, "GPIO39 is input-only"),
        ("esp32", "loader", {"bank_request": 35}, "no internal pull-down"),
        ("esp32", "dongle", {"button": 36}, "no internal pull-up"),
        ("esp32", "loader", {"ld": 24}, "does not exist on the ESP32"),
        ("esp32", "loader", {"ld": 6}, "flash"),
        ("esp32", "loader", {"ld": 1}, "REPL"),
        ("esp32", "loader", {"vs_enable": 5}, "could switch the rail on"),
        ("pico-w", "dongle", {"led": 25}, "it is the radio's chip select"),
        ("pico2", "loader", {"sda": 5, "scl": 4}, "the RP2350 has no sda on GP5"),
        ("esp32-c3", "loader", {"ld": 22}, "does not exist on the ESP32-C3"),
        ("esp32-c3", "loader", {"ld": 18}, "USB"),
        ("esp32-c3", "loader", {"ld": 15}, "flash"),
        ("esp32-s3", "loader", {"ld": 19}, "USB"),
        ("esp32-s3", "loader", {"ld": 22}, "does not exist on the ESP32-S3"),
        ("esp32-s3", "loader", {"ld": 30}, "flash"),
    ],
)
def test_a_pin_that_cannot_do_its_job(tmp_path, board, role, pins, message):
    make_project(tmp_path, "BUF08630", role, board, pins=pins, others=["BUF08800"])
    assert re.match(rf"gamma\.toml, line \d+: .*{re.escape(message)}", refusal(tmp_path))


def test_an_enable_for_a_rail_that_the_part_lacks(tmp_path):
    make_project(tmp_path, "BUF08832", pins={"vs_enable": 8, "vsh_enable": 9})
    assert "pins.vsh_enable: only the BUF08630" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("board", "pins", "message"),
    [
        ("esp32", {"ld": 12}, "GPIO12 is a strapping pin"),
        ("esp32", {"ld": 16}, "PSRAM"),
        ("esp32-s3", {"ld": 46}, "GPIO46 is a strapping pin"),
        ("esp32-s3", {"ld": 35}, "octal"),
        ("esp32-c3", {"ld": 9}, "GPIO9 is a strapping pin"),
        ("pico", {"vsync": 9}, "not used by this loader"),
    ],
)
def test_a_doubtful_pin(tmp_path, board, pins, message):
    (warning,) = load_project(make_project(tmp_path, board=board, pins=pins)).warnings
    assert message in warning


def test_a_users_own_board(tmp_path):
    (tmp_path / "mine.toml").write_text(OWN, encoding="utf-16")
    project = load_project(make_project(tmp_path, board="mine.toml"))
    assert (project.board.name, project.board.port, project.board.i2c) == ("mine", "rp2", 1)
    assert project.pins == {"sda": 26, "scl": 27, "ld": 0}
    make_project(tmp_path, board="mine.toml", pins={"ld": 16})
    assert "it drives the display" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rp2040", "stm32", 'mine.toml, line 1: mcu: expected "rp2040", "rp2350", "esp32", '),
        ("ld = 0", "ld = 31", "mine.toml, line 5: pins.ld: GP31 does not exist"),
        ("sda = 26", "", "mine.toml, line 2: pins.sda: the bus needs SDA"),
        ("[pins]", "", "mine.toml, line 3: sda: this key belongs under [pins]"),
        ("mcu", "format = 2\nmcu", "Install a newer one"),
    ],
)
def test_a_fault_in_a_board_file_is_placed_there(tmp_path, old, new, message):
    (tmp_path / "mine.toml").write_text(OWN.replace(old, new))
    assert message in refusal(make_project(tmp_path, board="mine.toml"))


@pytest.mark.parametrize("name", SHIPPED)
def test_the_wiring_tables_are_true(name):
    rows = [line.split(" | ") for line in text_of("wiring.md").splitlines() if line[:2] == "| "]
    column = next(place for place, heading in enumerate(rows[0]) if f"`{name}`" in heading)
    board = boards.read_board(boards.find_board(name, Path()))
    assert {row[0].strip("| `"): int(row[column]) for row in rows[1:]} == board.pins


def test_the_manual_names_every_key():
    text = text_of("project.md")
    every = {*keys.TOP, *keys.CHIP, *keys.EEPROM, *sum(keys.SECTIONS.values(), ())} - {"eeprom"}
    assert {key for key in every if f"`{key}`" not in text} == set()


@pytest.mark.parametrize(
    ("board", "gpio", "active_low", "warns"),
    [
        ("esp32-s3", 17, True, True),
        ("esp32-s3", 17, False, False),
        ("esp32-s3", 21, True, False),
        ("pico", 17, True, False),
    ],
)
def test_an_enable_that_an_s3_drives_at_power_up(tmp_path, board, gpio, active_low, warns):
    settings = {"pins": {"vs_enable": gpio}, "supplies": {"active_low": active_low}}
    warnings = load_project(make_project(tmp_path, board=board, **settings)).warnings
    assert any("GPIO17 low for a moment at power-up" in each for each in warnings) == warns
