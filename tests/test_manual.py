"""The manual's commands and code run, and its links lead somewhere."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
import tomlkit

from gammactl import cli
from gammactl.bundle import firmware_files
from gammactl.curves import write_curves
from gammactl.project import load_project
from gammactl.project.boards import read_board
from gammasim import MODELS, Board
from support.boards import make_bench, uart_request
from support.cli import run
from support.emulator import stock_pico, stock_uf2
from support.images import fake_esp32_bin, fake_uf2
from support.manual import PAGES, ROOT, Reader, blocks, command_lines, text_of
from support.projects import default_curves, make_project

# These need a board or a network; test_install.py runs their like.
INSTALLING = (["mpremote", "mip"], ["pip", "install"], [".", ".venv/bin/activate"])
NEED_THE_EMULATOR = ("high-speed.md",)


def pages_with(*languages):
    return [page for page in PAGES if blocks(page, *languages)]


def lay_out_files(page):
    """What a page takes the reader to have."""
    shutil.copytree(ROOT / "examples", "examples")
    if page == "images.md":
        make_project("my-panel")
        Path("RPI_PICO-20250415-v1.25.0.uf2").write_bytes(fake_uf2())
    if page == "curves.md":
        greys = (0, 8, 32, 64, 128, 192, 224, 248, 255)
        rows = [f"{grey},{1 + 300 * (grey / 255) ** 2}" for grey in greys]
        Path("greys.csv").write_text("\n".join(["grey,light", *rows]))
        make_project("old-board", "BUF08832")
        make_project("new-board", "BUF08832", vs=19.0)


def step_in_after(page, words):
    """What the prose between a page's commands has the reader do."""
    if page == "curves.md" and words[0] == "cd":
        assert run("deploy", "--sim").code == run("backup", "--sim", "-o", "backup.json").code == 0
        for name in ("other.xlsx", "last-week.csv"):
            write_curves(Path(name), "BUF20800", default_curves("BUF20800"))


def check_settings(reader, code):
    settings = tomlkit.parse(code)
    if "mcu" in settings:
        Path("board.toml").write_text(code)
        assert read_board(Path("board.toml")).pins == settings["pins"]
    elif "board" in settings:
        folder = make_project("whole", settings["chip"][0]["part"])
        (folder / "gamma.toml").write_text(code)
        assert load_project(folder).board.name == settings["board"]
    elif isinstance(settings.get("chip"), list):
        reader.add_settings(code)
    elif "chip" in settings or "role" in settings or not (reader.project / "gamma.toml").exists():
        apart = Reader()
        apart.project = make_project(Path("apart").resolve(), "BUF12840")
        apart.add_settings(code)
    else:
        reader.add_settings(code)


@pytest.mark.parametrize("page", pages_with("sh", "toml"))
def test_commands_and_settings(page, tmp_path, monkeypatch):
    (tmp_path / "home").mkdir()
    monkeypatch.chdir(tmp_path / "home")
    lay_out_files(page)
    reader = Reader()
    for language, code in blocks(page, "sh", "toml"):
        if language == "toml":
            check_settings(reader, code)
            continue
        for words in command_lines(code):
            if words[0] == "make":
                subprocess.run(["make", "-n", *words[1:]], cwd=ROOT, check=True)
            elif words[:2] not in INSTALLING:
                assert words[0] in ("gammactl", "cd")
                reader.type(words)
                step_in_after(page, words)


@pytest.mark.parametrize("page", sorted(set(pages_with("python")) - set(NEED_THE_EMULATOR)))
def test_code(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for _, code in blocks(page, "python"):
        if "EmulatedPico" in code:
            continue  # test_code_that_boots_an_image runs it.
        if "gammasim" in code:
            exec(code, {})
        elif "open_link" in code:
            assert run("deploy", make_project("panel", role="companion"), "--sim").code == 0
            exec(code, {})
            assert capsys.readouterr().out.startswith("5a 02 00 00 00 00 01")
        elif "import app" in code:
            bench = make_bench(tmp_path, role="companion").boot()
            bench.board.exec(code)
            bench.board.run(ms=150)
            assert bench.chip.outputs == bench.curve("night")
        else:
            part = (re.findall(r"BUF\d+", code) or ["BUF08800"])[0]
            board = Board()
            chip = board.attach(MODELS[part](), ld=3 if "ld=" in code else None, **wires(code))
            board.files.update(firmware_files("rp2"))
            board.exec(
                f"from machine import I2C, Pin\nfrom gammabuf import {part}\n"
                f"i2c = I2C(0, sda=Pin(4), scl=Pin(5))\ncodes = {default_curves(part)['day']}"
            )
            printed = board.exec(code)
            board.run(ms=200)
            assert printed or chip.history
            assert not board.errors + board.violations


def wires(code):
    return {"bksel": 6} if "bksel=" in code else {}


@pytest.mark.emulator
def test_code_for_the_high_speed_bus():
    stock_uf2()
    from gammasim.emulator.wire_pico import attach_wire

    library = {path: data for path, data in firmware_files("rp2", "armv6m").items() if "/" in path}
    pico = stock_pico(library)
    chip = pico.attach(MODELS["BUF20800"]())
    wire = attach_wire(pico)
    [(_, code)] = blocks("high-speed.md", "python")
    pico.exec(code)
    assert (chip.outputs[0], wire.messages[-1].high_speed) == (900, True)


@pytest.mark.emulator
def test_code_that_boots_an_image(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    project = make_project("my-panel")
    assert run("image", project, "--micropython", stock_uf2(), "-o", "my-panel.uf2").code == 0
    [(_, code)] = blocks("simulator.md", "python")[-1:]
    exec(code, {})
    assert "loader" in capsys.readouterr().out


def test_the_esp32_transcript(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_project("my-panel", board="esp32")
    Path("ESP32_GENERIC.bin").write_bytes(fake_esp32_bin())
    [(_, transcript)] = blocks("images.md", "console")
    command, printed = transcript.split("\n", 1)
    assert run(*command.split()[2:]).stdout == printed


def test_the_uart_example(tmp_path):
    request, reply = re.findall(r"`((?:[0-9A-F]{2} ){5,}..)`", text_of("dynamic.md"))
    assert bytes.fromhex(request) == uart_request(1, 200)
    dynamic = {"levels": [[0, "night"], [255, "day"]]}
    board = make_bench(tmp_path, role="companion", dynamic=dynamic).boot().board
    board.uart(0).send(bytes.fromhex(request))
    board.run(ms=10)
    assert board.uart(0).received() == bytes.fromhex(reply)


def anchors(text):
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for target in re.findall(r"\]\((?!https:)([^)]+)\)", text_of(page)):
        name, _, anchor = target.partition("#")
        path = PAGES[page].parent / name if name else PAGES[page]
        assert path.exists(), target
        assert not anchor or anchor in anchors(path.read_text(encoding="utf-8")), target


def test_every_page_and_command_is_listed():
    links = [f"({path.relative_to(ROOT).as_posix()})" for path in PAGES.values()]
    assert [link for link in links if link not in text_of("README.md")] == ["(README.md)"]
    assert [name for name in cli._COMMANDS if f"`{name}`" not in text_of("commands.md")] == []


def test_the_architecture_names_real_places():
    places = re.findall(r"`(gamma\w+/[\w/.]*)`", text_of("architecture.md"))
    missing = [place for place in places if not list(ROOT.glob(f"*/{place}"))]
    assert missing == ["gammactl/commands/NAME.py"]
