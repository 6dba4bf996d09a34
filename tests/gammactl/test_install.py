import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from gammactl.link import open_link
from make_package_json import ROOT, packages
from support.links import unix_board
from support.projects import default_curves

TYPED_PROGRAM = """
from typing import Any
from gammabuf import BUF08832, BUF12840, app, identify
from gammabuf import BUF99999  # wrong
bus: Any
dac = BUF08832(bus)
dac.write(dac.read())
dac.set("VCOM", 500)
dac.wrte([])  # wrong
BUF12840(bus).acquire()  # wrong
identify(bus)(bus).stage(5)  # wrong
if app.role:
    app.role.select_bank(app.role.updater.commits % 2)
    app.role.selct_bank(1)  # wrong
"""


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_mip_packages_list_the_library():
    for name, text in packages().items():
        assert (ROOT / name).read_text() == text, "run: python host_tools/make_package_json.py"


def test_the_manifest_freezes_what_mip_installs(monkeypatch):
    frozen = []

    def package(name, files, base_path):
        assert all(Path(base_path, name, file).is_file() for file in files)
        frozen.extend(f"{name}/{file}" for file in files)

    monkeypatch.chdir(ROOT / "boards")
    runpy.run_path("manifest.py", {"include": str, "package": package})
    assert frozen == [target for target, _ in json.loads(packages()["package.json"])["urls"]]


@pytest.mark.parametrize("folder", ["$(BOARD_DIR)", "$(PORT_DIR)/boards"])
def test_the_manifest_includes_the_boards_own_or_else_the_ports(monkeypatch, folder):
    included = []

    def include(path):
        try:
            if folder != "$(BOARD_DIR)" and "BOARD_DIR" in path:
                raise FileNotFoundError(path)
        except OSError as error:
            raise RuntimeError("as MicroPython's build reports it") from error
        included.append(path)

    monkeypatch.chdir(ROOT / "boards")
    runpy.run_path("manifest.py", {"include": include, "package": lambda *_, **__: None})
    assert included == [f"{folder}/manifest.py"]


@pytest.mark.unix
@pytest.mark.parametrize("package", ["package.json", "package-drivers.json"])
def test_mip_installs_a_working_library(package):
    with unix_board() as port:
        # `resume`, since a soft reset would end the unix port.
        arguments = ["connect", port, "resume", "mip", "install", f"./{package}"]
        python("-m", "mpremote", *arguments, cwd=ROOT)
        with open_link(".", port) as link:
            assert link.perform("list", path="") == [["lib", True]]
            names = [name for name, _ in link.perform("list", path="lib/gammabuf")]
            assert ("roles" in names) == (package == "package.json")
            sent = link._transport.run(
                "from gammabuf import BUF08800, WrongChipError, analog, identify\n"
                "class Bus:\n"
                " def writeto(self, address, data):\n"
                "  print(hex(address), bytes(data).hex())\n"
                "  return len(data)\n"
                "BUF08800(Bus()).set(2, 0x123)\n"
            )
            seen = link._transport.run(
                "import gammabuf, sys\nbefore = set(sys.modules)\nnames = dir(gammabuf)\n"
                "print('BUF08832' in names, *sorted(set(sys.modules) - before))"
            )
    assert sent.split() == ["0x74", "028123"]
    assert seen.split() == ["True", "gammabuf.drivers.otp"]


def test_a_wheel_runs_the_main_job_outside_the_checkout(tmp_path):
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    [wheel] = tmp_path.glob("*.whl")
    target = tmp_path / "installed"
    python("-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "-t", target, wheel)
    # -S leaves the editable install's .pth file unread, so the checkout is out of reach.
    libraries = [path for path in sys.path if path.endswith("-packages")]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(target), *libraries])}

    def gammactl(*arguments):
        return python("-S", "-m", "gammactl", *arguments, cwd=tmp_path, env=environment)

    gammactl("init", "panel", "--chip", "BUF20800", "--board", "pico")
    gammactl("deploy", "panel", "--sim")
    [chip] = json.loads(gammactl("read", "panel", "--sim", "--json"))["chips"]
    assert tuple(chip["codes"].values()) == default_curves("BUF20800")["day"]

    (tmp_path / "program.py").write_text(TYPED_PROGRAM)
    checked = subprocess.run(
        [sys.executable, "-S", "-m", "mypy", "--no-error-summary", "program.py"],
        cwd=tmp_path,
        env={**environment, "MYPYPATH": ""},
        capture_output=True,
        text=True,
    )
    faults = {line.split(":")[1] for line in checked.stdout.splitlines() if ": error" in line}
    lines = enumerate(TYPED_PROGRAM.splitlines(), 1)
    assert faults == {str(number) for number, line in lines if "# wrong" in line}, checked
