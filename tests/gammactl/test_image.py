import json
import random
import shlex
import struct
import subprocess
from pathlib import Path

import pytest
from littlefs import LittleFS, UserContext

from gammactl.bundle import firmware_files
from gammactl.image import esp32, rp2
from gammactl.project import load_project
from gammactl.table import build_table
from support.cli import run
from support.images import (
    ARMV6M,
    ARMV7EMSP,
    FLASH,
    FS_OFFSET,
    FS_SIZE,
    RP2350,
    RV32IMC,
    drag_and_drop,
    fake_binary,
    fake_esp32_bin,
    fake_uf2,
    uf2_blocks,
)
from support.unix import require_tool

MB = 1 << 20
PROJECT = """board = "{board}"
[[chip]]
part = "BUF08800"
vs = 18.0
curves = "curves.csv"
"""
CODES = (900, 800, 700, 600, 424, 324, 224, 124)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"OUT{n},{code}\n" for n, code in enumerate(CODES, 1))
    Path("curves.csv").write_text("channel,day\n" + rows)
    use_board("pico")
    Path("stock.uf2").write_bytes(fake_uf2())


def use_board(board):
    Path("gamma.toml").write_text(PROJECT.format(board=board))


def make_uf2(*options, **keywords):
    return run("image", "--micropython", "stock.uf2", "-o", "out.uf2", *options, **keywords)


def flashed(flash=None):
    return drag_and_drop(Path("out.uf2").read_bytes(), flash or bytearray(b"\xff" * 2 * MB))


def volume(data, **options):
    disk = UserContext(buffer=bytearray(data))
    return LittleFS(disk, block_size=4096, block_count=len(data) // 4096, **options)


def files_in(data):
    fs = volume(data, mount=False)
    fs.mount()
    paths = [f"{root}/{name}".lstrip("/") for root, _, names in fs.walk("/") for name in names]
    return {path: fs.open(path, "rb").read() for path in paths}


def wanted(port="rp2", arch="armv6m"):
    table = build_table(load_project(Path(".")))
    firmware = firmware_files(port, arch)
    return {**firmware, "gamma.tbl": table}


@pytest.mark.parametrize("old_byte", [b"\xff", b"\0"])
def test_the_boot_rom_writes_micropython_and_every_file(old_byte):
    assert make_uf2().code == 0
    flash = flashed(bytearray(old_byte * 2 * MB))
    assert flash.startswith(fake_binary())
    assert files_in(flash[FS_OFFSET:]) == wanted()


def test_a_used_boards_old_directories_do_not_win():
    # Every block holds a valid, empty directory with a far higher revision than ours.
    old = volume(b"\xff" * FS_SIZE, prog_size=256, read_size=32)
    for _ in range(300):
        old.mkdir("old")
        old.remove("old")
    halves = [old.context.buffer[at : at + 4096] for at in (0, 4096)]
    stale = max(halves, key=lambda half: struct.unpack_from("<I", half))
    make_uf2()
    flash = flashed(bytearray(bytes(FS_OFFSET) + stale * 352))
    assert files_in(flash[FS_OFFSET:]) == wanted()


def test_the_same_project_gives_the_same_small_image():
    make_uf2()
    first = Path("out.uf2").read_bytes()
    again = make_uf2()
    assert (again.code, again.stderr) == (0, "replacing the earlier image out.uf2\n")
    assert Path("out.uf2").read_bytes() == first
    assert len(first) < FS_SIZE


def test_another_rp2040_board_gets_the_filesystem_where_its_uf2_says():
    use_board("pico-w")
    Path("stock.uf2").write_bytes(fake_uf2(board="pico_w", offset=0x12C000, size=848 * 1024))
    assert make_uf2("--json").json()["filesystem"] == {"offset": 0x12C000, "size": 848 * 1024}
    assert files_in(flashed()[0x12C000:]) == wanted()


@pytest.mark.parametrize(
    ("version", "mpy", "arch"),
    [
        ("1.30.0", ARMV6M, "armv6m"),
        ("1.25.0", ARMV6M + 1, None),
        ("1.25.0", ARMV6M - 0x100, None),
        ("1.25.0", ARMV6M & 0x3FF, None),
        ("1.25.0", 0, "armv6m"),
        ("2.0.0", 0, None),
    ],
)
def test_the_mpy_version_decides_between_compiled_and_source(version, mpy, arch):
    Path("stock.uf2").write_bytes(fake_uf2(version=version, mpy=mpy))
    assert ("source files" in make_uf2().stderr) == (arch is None)
    assert files_in(flashed()[FS_OFFSET:]) == wanted(arch=arch)


@pytest.mark.parametrize(
    ("board", "sdk_name", "mpy", "arch"),
    [("pico2", "pico2", ARMV7EMSP, "armv7emsp"), ("pico2-w", "pico2_w", RV32IMC, "rv32imc")],
)
def test_an_rp2350_keeps_its_family_and_its_first_block(board, sdk_name, mpy, arch):
    use_board(board)
    stock = fake_uf2(family=RP2350, board=sdk_name, offset=MB, size=3 * MB, mpy=mpy)
    Path("stock.uf2").write_bytes(stock)
    assert "to the RP2350 drive" in make_uf2().stdout
    image = Path("out.uf2").read_bytes()
    assert image[:512] == stock[:512]
    assert files_in(drag_and_drop(image[512:], bytearray(4 * MB), RP2350)[MB:]) == wanted(arch=arch)
    assert "replacing the earlier image" in make_uf2().stderr
    Path("stock.uf2").write_bytes(fake_uf2())
    assert "is for an RP2040, not an RP2350" in make_uf2().stderr


@pytest.mark.parametrize(
    ("stock", "complaint"),
    [
        (b"", "is not a UF2"),
        (b"<!DOCTYPE html>", "is not a UF2"),
        (fake_esp32_bin(), "is not a UF2"),
        (fake_uf2()[:-100], "cut short"),
        (fake_uf2()[:-512], "cut short"),
        (fake_uf2()[:512] + bytes(512) + fake_uf2()[1024:], "damaged"),
        (fake_uf2() + fake_uf2(version="1.24.0"), "damaged"),
        (fake_uf2(family=RP2350), "RP2350"),
        (fake_uf2(family=RP2350)[:512], "not a flash image"),
        (fake_uf2(family=1), "another chip"),
        (fake_uf2(board="pico_w"), '"pico_w"'),
        (fake_uf2(version="1.22.2"), "1.23 or later"),
        (fake_uf2(bytes(512)), "is not MicroPython"),
        (fake_uf2(b"MicroPython v1.25.0"), "where its filesystem is"),
        (fake_uf2(size=0), "where its filesystem is"),
        (fake_uf2(size=0xFFFFF000), "where its filesystem is"),
        (fake_uf2(offset=FS_OFFSET + 256), "where its filesystem is"),
        (uf2_blocks([(FLASH * 2, bytes(256))]), "not a flash image"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_stock_file_is_refused_by_name(stock, complaint):
    Path("stock.uf2").write_bytes(stock)
    result = make_uf2()
    assert result.code == 2
    assert "stock.uf2" in result.stderr
    assert complaint in result.stderr
    assert "micropython.org/download/RPI_PICO/" in result.stderr
    assert not Path("out.uf2").exists()


def test_an_image_is_not_taken_for_stock():
    make_uf2()
    Path("out.uf2").replace("stock.uf2")
    assert "already holds a filesystem" in make_uf2().stderr


def test_a_filesystem_that_is_too_small_is_named():
    Path("stock.uf2").write_bytes(fake_uf2(size=32 * 1024))
    assert "do not fit this board's filesystem of 32 KB" in make_uf2().stderr


@pytest.mark.parametrize("name", ["stock.uf2", "link.uf2"])
def test_the_stock_file_is_never_overwritten(name):
    Path("link.uf2").symlink_to("stock.uf2")
    result = run("image", "--micropython", "stock.uf2", "-o", name, "--yes")
    assert result.code == 2
    assert Path("stock.uf2").read_bytes() == fake_uf2()


def test_another_file_is_replaced_only_when_the_user_agrees():
    Path("out.uf2").write_bytes(fake_uf2())
    assert make_uf2().code == make_uf2(input="no\n").code == 4
    assert Path("out.uf2").read_bytes() == fake_uf2()
    assert make_uf2("--yes").code == 0
    assert "gamma.tbl" in files_in(flashed()[FS_OFFSET:])


@pytest.mark.parametrize(
    ("board", "words", "complaint"),
    [
        ("pico", "-o out.uf2", "--micropython is needed"),
        ("pico", "-o out.uf2 --micropython none.uf2", "none.uf2: cannot read"),
        ("pico", "-o out.uf2 --micropython .", "not an ordinary file"),
        ("pico", "-o . --micropython stock.uf2", "not an ordinary file"),
        ("pico", "-o no/out.uf2 --micropython stock.uf2", "folder does not exist"),
        ("pico", "-o out.bin --micropython stock.uf2", "ends in .uf2"),
        ("pico", "-o out.uf2 --micropython stock.uf2 --flash-size 4MB", "is for an ESP32"),
        ("esp32", "-o out.uf2", "ends in .bin"),
        ("esp32", "-o out.bin --micropython stock.uf2", "not an ESP32 firmware"),
        ("esp32", "-o out.bin --flash-size 3MB", "give 2MB, 4MB"),
        ("esp32", "-o out.bin --flash-size 2MB", "no room"),
    ],
)
def test_bad_usage(board, words, complaint):
    use_board(board)
    result = run("image", *words.split())
    assert result.code == 2
    assert complaint in result.stderr


@pytest.mark.parametrize(
    ("board", "stock", "flash_size", "command", "size"),
    [
        ("esp32", None, None, "esp32 write_flash 0x200000", 2 * MB),
        ("esp32-s3", None, None, "esp32s3 write_flash 0x200000", 6 * MB),
        ("esp32-c3", fake_esp32_bin(5), "4MB", "esp32c3 write_flash 0x0 s.bin 0x200000", 2 * MB),
        ("esp32-s3", fake_esp32_bin(9), "4mb", "esp32s3 write_flash 0x0 s.bin 0x200000", 2 * MB),
        (
            "esp32",
            fake_esp32_bin(partitions=[("ota_1", 0x190000, 0x180000)]),
            "4MB",
            "esp32 write_flash 0x1000 s.bin 0x310000",
            0xF0000,
        ),
        (
            "esp32",
            fake_esp32_bin(partitions=[("vfs", 0x200000, 0x200000)]),
            "16MB",
            "esp32 write_flash 0x1000 s.bin 0x200000",
            2 * MB,
        ),
    ],
    ids=["generic", "generic S3", "C3", "small S3", "OTA", "fixed partition"],
)
def test_an_esp32_gets_its_partition_and_command(board, stock, flash_size, command, size):
    use_board(board)
    options = ["--flash-size", flash_size] if flash_size else []
    if stock:
        Path("s.bin").write_bytes(stock)
        options += ["--micropython", "s.bin"]
    result = run("image", "-o", "my $files.bin", *options)
    printed = shlex.split(result.stdout.splitlines()[-1])
    assert printed == ["esptool", "--chip", *command.split(), "my $files.bin"]
    assert ("assuming" in result.stderr) == (flash_size is None)
    image = Path("my $files.bin").read_bytes()
    assert len(image) == size
    assert files_in(image) == wanted("esp32", "rv32imc" if "c3" in board else "xtensawin")
    assert run("image", "-o", "my $files.bin", *options).code == 0


@pytest.mark.parametrize(("board", "size", "fixed"), [("esp32", 8, 4), ("esp32-s3", 16, 8)])
def test_a_large_flash_needs_to_know_its_micropython(board, size, fixed):
    use_board(board)
    words = ("image", "-o", "out.bin", "--flash-size")
    declined = run(*words, size, input="no\n")
    assert (declined.code, Path("out.bin").exists()) == (4, False)
    assert f"--flash-size {fixed}MB" in declined.stderr
    assert "only on MicroPython 1.26 or later" in run(*words, size).stderr
    assert Path("out.bin").stat().st_size == (size - 2) * MB
    assert "1.26" not in run(*words, fixed).stderr


@pytest.mark.parametrize(
    ("stock", "complaint"),
    [
        (fake_esp32_bin(9), "another chip"),
        (fake_esp32_bin(version="1.19.1"), "1.23 or later"),
        (fake_esp32_bin()[:14].ljust(0x10000, b"\0"), "no partition table"),
        (fake_esp32_bin(partitions=[("ffat", 0x200000, MB)]), "FAT"),
        (fake_esp32_bin(partitions=[("vfs", 0x200000, 0xFFFFF000)]), "damaged"),
        (fake_esp32_bin().ljust(4 * MB, b"\0"), "already holds"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_esp32_firmware_is_refused(stock, complaint):
    use_board("esp32")
    Path("s.bin").write_bytes(stock)
    result = run("image", "-o", "out.bin", "--micropython", "s.bin")
    assert result.code == 2
    assert complaint in result.stderr


MOUNT = """
import binascii, json, sys, vfs
class Flash:
    data = bytearray(open("volume", "rb").read())
    def readblocks(self, block, buffer, offset=0):
        at = block * 4096 + offset
        buffer[:] = self.data[at : at + len(buffer)]
    def writeblocks(self, block, buffer, offset=0):
        for index, byte in enumerate(buffer):
            self.data[block * 4096 + offset + index] &= byte
    def ioctl(self, operation, block):
        if operation == 6:
            self.data[block * 4096 : (block + 1) * 4096] = b"\\xff" * 4096
        return {4: len(self.data) // 4096, 5: 4096}.get(operation, 0)
with vfs.VfsLfs2(Flash(), progsize=int(sys.argv[1])).open("lib/new.txt", "w") as file:
    file.write("written later")
fs = vfs.VfsLfs2(Flash(), progsize=int(sys.argv[1]))
print(json.dumps([binascii.hexlify(fs.open(path, "rb").read()).decode() for path in sys.argv[2:]]))
"""


@pytest.mark.unix
@pytest.mark.parametrize("port", ["rp2", "esp32"])
def test_micropython_mounts_reads_and_writes_the_filesystem(port):
    if port == "rp2":
        make_uf2()
        Path("volume").write_bytes(flashed(bytearray(2 * MB))[FS_OFFSET:])
        files, prog_size = wanted(), "256"
    else:
        use_board("esp32")
        run("image", "-o", "volume")
        files, prog_size = wanted("esp32", "xtensawin"), "32"
    files["lib/new.txt"] = b"written later"
    Path("mount.py").write_text(MOUNT)
    command = [require_tool("micropython"), "-X", "heapsize=16M", "mount.py", prog_size, *files]
    printed = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout
    assert [bytes.fromhex(text) for text in json.loads(printed)] == list(files.values())


def test_a_damaged_stock_file_is_read_or_refused_but_never_crashes():
    chance = random.Random(1)
    pointers = [
        *range(0x1D4, 0x1E8),
        *range(0x300, 0x30C),
        *range(0x400, 0x450),
        *range(0x600, 0x630),
    ]
    complaints = []
    for _ in range(300):
        binary, firmware = bytearray(fake_binary()), bytearray(fake_esp32_bin())
        binary[chance.choice(pointers)] = chance.randrange(256)
        container = bytearray(fake_uf2())
        container[512 * chance.randrange(20) + chance.randrange(32)] = chance.randrange(256)
        firmware[0x7000 + chance.randrange(64)] = chance.randrange(256)
        for read, data, *board in (
            (rp2.read_stock, fake_uf2(bytes(binary)), "RPI_PICO", "rp2040"),
            (rp2.read_stock, bytes(container), "RPI_PICO", "rp2040"),
            (esp32.read_stock, bytes(firmware), "esp32"),
        ):
            try:
                assert read(data, *board).micropython.version == (1, 25)
            except ValueError as error:
                complaints.append(str(error))
    assert {text.split()[0] for text in complaints} == {"is", "has", "does", "already"}
