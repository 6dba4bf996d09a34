"""gammactl eeprom, and projects that start from a dump."""

import pytest

import gammasim
from gammactl.project import load_project
from gammactl.storage.backup import read_backup
from support.cli import run
from support.projects import default_curves, make_project
from support.storage import bank_bytes, connected, tcon_data

CURVES = tuple(default_curves("BUF12840").values())
LAYOUTS = [(2, 0, 0), (4, 0, 1), (32, 1, 0), (64, 1, 1)]


def keys(size_kbit, ea0, ea1):
    return {"size_kbit": size_kbit, "ea0": ea0, "ea1": ea1}


def image(base, ea1, curves=CURVES):
    data = bytearray(base)
    for start, codes in zip((361, 405) if ea1 else (0, 24), curves, strict=True):
        data[start : start + 24] = bank_bytes(codes)
    return bytes(data)


def shown(*arguments):
    return tuple(tuple(bank.values()) for bank in run(*arguments, "--json").json()["banks"])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_images_are_built_and_read_in_both_formats(tmp_path, layout):
    make_project(tmp_path, "BUF12840", eeprom=keys(*layout))
    for name in ("a.bin", "a.hex"):
        assert run("eeprom", "build", tmp_path, "-o", tmp_path / name).code == 0
        assert shown("eeprom", "show", tmp_path / name) == CURVES
    assert (tmp_path / "a.bin").read_bytes() == image(b"\xff" * 128 * layout[0], layout[2])
    records = [bytes.fromhex(line[1:]) for line in (tmp_path / "a.hex").read_text().split()]
    data = [record for record in records if record[3] == 0]
    assert int.from_bytes(data[0][1:3]) == 361 * layout[2]
    assert b"".join(record[4:-1] for record in data) == b"".join(map(bank_bytes, CURVES))


def test_a_base_keeps_its_other_bytes_and_no_file_is_overwritten(tmp_path):
    make_project(tmp_path, "BUF12840", eeprom=keys(4, 0, 1))
    dump = tmp_path / "dump.bin"
    dump.write_bytes(tcon_data(512))
    arguments = ("eeprom", "build", tmp_path, "--base", dump, "-o", dump)
    assert (run(*arguments).code, dump.read_bytes()) == (2, tcon_data(512))
    assert (run(*arguments, "--force").code, dump.read_bytes()) == (0, image(tcon_data(512), 1))


@pytest.fixture
def hex_file(tmp_path):
    make_project(tmp_path, "BUF12840", eeprom=keys(4, 0, 1))
    run("eeprom", "build", tmp_path, "-o", tmp_path / "a.hex")
    return tmp_path / "a.hex"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "ascii"])
@pytest.mark.parametrize("name", ["b.HEX", "b.txt", "b.bin"])
def test_intel_hex_is_read_however_it_was_saved(hex_file, encoding, name):
    text = "\r\n" + hex_file.read_text().lower().replace("\n", " \r\n")
    hex_file.with_name(name).write_bytes(text.encode(encoding))
    assert shown("eeprom", "show", hex_file.with_name(name)) == CURVES


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda lines: lines[:-1], "cut short"),
        (lambda lines: [lines[0], lines[1].replace("0", "1"), *lines[2:]], "line 2"),
        (lambda lines: [lines[0], *lines], "overlap"),
        (lambda lines: [*lines, lines[0]], "line 6"),
        (lambda lines: lines[1:], "no byte 361"),
        (lambda lines: ["03 d4 03 5c"], "line 1"),
        (lambda lines: [], "empty"),
    ],
)
def test_a_damaged_image_names_its_fault(hex_file, damage, cause):
    hex_file.write_text("\n".join(damage(hex_file.read_text().split())))
    result = run("eeprom", "show", hex_file, "--ea1", 1)
    assert (result.code, cause in result.stderr) == (2, True), result.stderr


def test_a_dump_with_codes_in_both_places_needs_ea1(tmp_path):
    dump = tmp_path / "dump.bin"
    dump.write_bytes(image(image(tcon_data(512), 1), 0, CURVES[::-1]))
    assert run("eeprom", "show", dump).code == 2
    assert shown("eeprom", "show", dump, "--ea1", 0) == CURVES[::-1]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_dump_starts_a_project(tmp_path, layout):
    dump = tmp_path / "dump.bin"
    dump.write_bytes(image(tcon_data(128 * layout[0]), layout[2]))
    assert run("init", tmp_path / "new", "--board", "pico", "--from", dump).code == 0
    chip = load_project(tmp_path / "new").chip()
    assert tuple(chip.curves[name] for name in chip.banks) == CURVES
    assert vars(chip.eeprom) == keys(*layout)


@pytest.fixture
def memory(monkeypatch, tmp_path):
    memory = gammasim.Eeprom(16, data=tcon_data(2048))
    chip = gammasim.BUF12840(en=1, ea1=1)
    connected(monkeypatch, tmp_path, "BUF12840", chip, memory, eeprom=keys(16, 0, 1))
    return memory


def test_a_write_saves_the_whole_eeprom_first(tmp_path, memory):
    report = run("eeprom", "write", tmp_path, "--json", input="write\n").json()
    assert memory.data == image(tcon_data(2048), 1)
    assert read_backup(report["backup"]).eeprom.data == tcon_data(2048)
    assert run("eeprom", "write", tmp_path, "--json").json()["written"] == 0
    assert shown("eeprom", "read", tmp_path, "-o", tmp_path / "dump.bin") == CURVES
    assert (tmp_path / "dump.bin").read_bytes() == memory.data


def test_a_whole_eeprom_is_read_within_the_time_out_at_100_khz(monkeypatch, tmp_path):
    devices = gammasim.BUF12840(en=1), gammasim.Eeprom(16, data=tcon_data(2048))
    connected(monkeypatch, tmp_path, "BUF12840", *devices, eeprom=keys(16, 0, 0), speed=100_000)
    assert run("eeprom", "read", tmp_path, "-o", tmp_path / "dump.bin").code == 0
    assert (tmp_path / "dump.bin").read_bytes() == tcon_data(2048)


@pytest.mark.parametrize(("flags", "code"), [([], 4), (["--dry-run", "--yes"], 0)])
def test_nothing_is_written_unasked(tmp_path, memory, flags, code):
    assert (run("eeprom", "write", tmp_path, *flags).code, memory.writes) == (code, [])


def test_of_an_image_only_the_banks_are_written(tmp_path, memory):
    (tmp_path / "a.bin").write_bytes(image(bytes(2048), 1, CURVES[::-1]))
    assert run("eeprom", "write", tmp_path, "--image", tmp_path / "a.bin", "--yes").code == 0
    assert memory.data == image(tcon_data(2048), 1, CURVES[::-1])


def test_write_protection_is_a_mismatch(tmp_path, memory):
    memory.write_protect = True
    result = run("eeprom", "write", tmp_path, "--yes")
    assert (result.code, "WP" in result.stderr) == (1, True)


def test_restore_leaves_other_bytes_unless_asked_to_mend_the_shared_pages(tmp_path, memory):
    backup = run("eeprom", "write", tmp_path, "--json", "--yes").json()["backup"]
    memory.data[100] = memory.data[360] = 0
    expected = bytearray(tcon_data(2048))
    expected[100] = expected[360] = 0
    assert (run("restore", backup, tmp_path, "--yes").code, memory.data) == (0, expected)
    expected[360] = tcon_data(2048)[360]
    assert run("restore", backup, tmp_path, "--yes", "--shared-pages").code == 0
    assert memory.data == expected
