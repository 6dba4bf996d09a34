import io
import os
import sys
import zipfile

import openpyxl
import pytest

from gammactl.curves import put_curve, read_curves, write_curves
from gammactl.errors import InputError
from support import curve_files as files
from support.curve_files import CURVES, DAY, FORMS, PART, SCALE, rows, save, text, workbook

NEW = (1000, 801, 705, 561, 463, 319, 223, 3, 447)
NAMES = ["=1+1", "-2", "@x", "'=a", 'a,"b";c', "día", "x (V)", "notes", "# 1", "OUT1", "2.2", "V"]


def is_subsequence(old, new):
    remaining = iter(new)
    return all(byte in remaining for byte in old)


@pytest.mark.parametrize("form", FORMS)
def test_adding_and_replacing_in_every_form(tmp_path, form):
    path = save(tmp_path, FORMS[form])
    before = path.read_bytes()
    put_curve(path, PART, SCALE, "new one", NEW)
    assert read_curves(path, PART, SCALE) == CURVES | {"new one": NEW}
    assert "xlsx" in form or is_subsequence(before, path.read_bytes())
    put_curve(path, PART, SCALE, "DAY", NEW, replace=True)
    assert read_curves(path, PART, SCALE) == CURVES | {"day": NEW, "new one": NEW}


def test_the_new_curve_follows_the_files_style(tmp_path):
    path = save(tmp_path, FORMS["decimal commas"].replace("\n", "\r\n").encode("utf-16"))
    put_curve(path, PART, SCALE, "new", NEW)
    expected = "channel;day (V);night [V];new (V)\r\nOUT1;15,312;14,062;15,625\r\n"
    assert path.read_bytes().startswith(expected.encode("utf-16"))


def test_replacing_touches_only_the_cells_that_differ(tmp_path):
    original = text(rows(hex), " ; ")
    path = save(tmp_path, original)
    put_curve(path, PART, SCALE, "day", (*DAY[:8], 0x1C5), replace=True)
    assert path.read_text() == original.replace("0x1c0", "0x1C5")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("form", [None, "clean", "across", "xlsx"])
def test_any_name_reads_back_and_is_never_a_formula(tmp_path, form, name):
    path = tmp_path / "curves.csv"
    if form:
        put_curve(save(tmp_path, FORMS[form]), PART, SCALE, name, NEW)
    else:
        write_curves(path, PART, {name: NEW})
    assert read_curves(path, PART, SCALE)[name] == NEW
    if form == "xlsx":
        sheet = openpyxl.load_workbook(io.BytesIO(path.read_bytes()))["data"]
        assert sheet["D3"].data_type == "s"
    else:
        fields = path.read_text("utf-8-sig").replace("\n", ",").split(",")
        assert not any(field.lstrip('"').startswith(("=", "-", "@")) for field in fields)


def test_small_codes_read_back_as_codes(tmp_path):
    path = save(tmp_path, text())
    put_curve(path, PART, SCALE, "day", (5,) * 9, replace=True)
    put_curve(path, PART, SCALE, "low", (7,) * 9)
    assert read_curves(path, PART, SCALE) == CURVES | {"day": (5,) * 9, "low": (7,) * 9}


def test_a_workbook_keeps_its_formulas_their_results_and_its_other_parts(tmp_path):
    data = workbook(a=rows(int), b=[["Other sheet", "=a!B2"]])
    data = files.patched(data, b"<v>704</v>", b"<f>700+4</f><v>704</v>")
    path = save(tmp_path, data, "curves.xlsx")
    put_curve(path, PART, SCALE, "new", NEW)
    assert read_curves(path, PART, SCALE) == CURVES | {"new": NEW}
    sheet = openpyxl.load_workbook(path)["a"]
    assert (sheet["B4"].value, sheet["D2"].value) == ("=700+4", 1000)
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(path) as new:
        changed = {name for name in old.namelist() if old.read(name) != new.read(name)}
    assert changed == {"xl/workbook.xml", "xl/worksheets/sheet1.xml"}
    with pytest.raises(InputError, match="cell B4: it holds a formula"):
        put_curve(path, PART, SCALE, "day", NEW, replace=True)


@pytest.mark.parametrize(
    ("form", "name", "cause"),
    [
        ("clean", "Day", "already has a curve named 'day'"),
        ("clean", "a\nb", "cannot name a curve"),
        ("code page", "夜", "cp1252, has no"),
    ],
)
def test_a_refusal_leaves_the_file_alone(tmp_path, form, name, cause):
    path = save(tmp_path, FORMS[form])
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        put_curve(path, PART, SCALE, name, NEW)
    assert path.read_bytes() == before


def test_a_failed_write_leaves_the_file_and_no_litter(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    path = save(tmp_path, text())
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        put_curve(path, PART, SCALE, "new", NEW)
    assert path.read_text() == text()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX links and modes")
def test_links_and_permissions_stay(tmp_path):
    real = save(tmp_path, text())
    real.chmod(0o640)
    link = tmp_path / "link.csv"
    link.symlink_to(real)
    put_curve(link, PART, SCALE, "new", NEW)
    assert link.is_symlink()
    assert real.stat().st_mode & 0o777 == 0o640
    assert "new" in real.read_text()
