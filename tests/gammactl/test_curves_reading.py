import contextlib
import datetime
import io

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gammabuf.analog import Scale
from gammactl.curves import channel_index, parse_value, read_curves
from gammactl.errors import InputError
from support import curve_files as files
from support.curve_files import CURVES, FORMS, PART, SCALE, rows, save, text, workbook


def read(folder, content):
    return read_curves(save(folder, content), PART, SCALE)


def refusal(folder, content):
    with pytest.raises(InputError, match=r"curves\.csv") as caught:
        read(folder, content)
    return str(caught.value)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(tmp_path, form):
    assert list(read(tmp_path, FORMS[form]).items()) == list(CURVES.items())


def test_a_name_in_a_guessed_code_page_comes_with_a_warning(tmp_path, capsys):
    assert "día" in read(tmp_path, text().replace("day", "día").encode("cp1252"))
    assert "read as cp1252" in capsys.readouterr().err


def test_a_pasted_column_needs_no_header(tmp_path):
    assert read(tmp_path, text([row[:2] for row in rows()[1:]], " ")) == {"curve": files.DAY}


def test_aligned_headings_may_hold_spaces(tmp_path):
    table = rows(header=("channel", "bright day", "dark night"))
    assert list(read(tmp_path, text(table, "   "))) == ["bright day", "dark night"]


@pytest.mark.parametrize(
    ("old", "new", "place", "cause"),
    [
        ("OUT3", "DAC_2", "row 4, cell A4", "OUT2 is given twice, here and in A3"),
        ("OUT3", "OUT9", "row 4, cell A4", "not a channel of the BUF08832"),
        ("OUT3", "0UT3", "row 4, cell A4", "not a channel"),
        ("OUT3", "", "row 4, cell A4", "no channel name"),
        ("OUT3,704,690\n", "", "row 9", "without OUT3"),
        ("704", "", "row 4, cell B4", "'day' has no value for OUT3"),
        (",690", "", "row 4, cell C4", "'night' has no value for OUT3"),
        ("704", "1024", "cell B4", "outside the codes"),
        ("704", "-1", "cell B4", "outside the codes"),
        ("704", "9.1", "cell B4", "add the unit V"),
        ("704", "17V", "cell B4", "outside the 0.000 V to 15.984 V"),
        ("704", "2C0", "cell B4", "write 0x2C0"),
        ("704", "1E2", "cell B4", "looks hexadecimal"),
        ("704", "50%", "cell B4", "is in %"),
        ("704", "nan", "cell B4", "not a code or a voltage"),
        ("704", "1e+999", "cell B4", "not a code or a voltage"),
        ("704", "7\x1b[2J", "cell B4", r"'7\x1b[2J'"),
        ("704", "11,0V", "cell D4", "decimal comma"),
        ("704", "11000mV", "cell B2", "may be a code or a voltage"),
        ("night", "DAY", "cell C1", "also in B1"),
        ("night", "", "cell C2", "no curve's name"),
        ("night", "night,spare", "cell D2", "'spare' has no value"),
        ("night", "n" * 65, "cell C1", "over 64 bytes"),
    ],
)
def test_faults_name_their_cell(tmp_path, old, new, place, cause):
    message = refusal(tmp_path, text().replace(old, new))
    assert place in message
    assert cause in message


def test_a_fault_across_the_top_names_the_real_cell(tmp_path):
    assert "row 2, cell D2" in refusal(tmp_path, FORMS["across"].replace("704", ""))


@pytest.mark.parametrize("form", ["across", "across, spaces, no corner"])
def test_a_curve_of_words_is_not_passed_over(tmp_path, form):
    content = FORMS[form]
    for code in files.DAY:
        content = content.replace(str(code), f"{code}x")
    assert "not a code" in refusal(tmp_path, content)


def test_small_whole_numbers_need_a_unit(tmp_path):
    def small(code):
        return str(code // 64)

    assert "may be a code or a voltage" in refusal(tmp_path, text(rows(small)))
    curves = read(tmp_path, text(rows(small, ("channel", "a (V)", "b (code)"))))
    assert (curves["a"][0], curves["b"][0]) == (960, 14)


def test_a_thousands_separator_is_settled_or_refused(tmp_path):
    assert read(tmp_path, text(delimiter=";").replace("980", "1,023"))["day"][0] == 1023
    assert "may be 1 or 1000" in refusal(tmp_path, text(delimiter=";").replace("980", "1.000"))


def test_counting_from_one_is_refused_on_a_part_that_counts_from_zero(tmp_path):
    path = save(tmp_path, "channel,a\n" + "".join(f"OUT{n},500\n" for n in range(1, 13)))
    with pytest.raises(InputError, match=r"cell A13.*counts from OUT0"):
        read_curves(path, "BUF12840", Scale("BUF12840", 16))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "empty"),
        (lambda: b"\x89PNG\0\0\1\2\3\0" * 9 + b"\xdc\xdc", "not a text file"),
        (lambda: b"\xd0\xcf\x11\xe0", "old .xls"),
        (lambda: text().encode("utf-16")[:-1], "cut short"),
        (lambda: workbook(a=rows())[:900], "damaged"),
        (lambda: workbook(a=rows(), b=rows()), "several sheets"),
        (lambda: workbook(a=rows(lambda code: "=1+2")), "cell B2: the formula has no stored"),
        (lambda: workbook(a=rows(lambda code: datetime.date(2020, 1, 9))), "made a date"),
        (lambda: workbook(a=rows(lambda code: True)), "'True' is not a code"),
        (lambda: "a,b\n1,2\n", "no channel names"),
        (lambda: "x" * ((8 << 20) + 1), "8 MB"),
        (lambda: "1\n" * 100_001, "100,000 rows"),
        (lambda: "1," * 500_001, "500,000 cells"),
        (lambda: text([[r[0]] + [r[1]] * 1001 for r in rows()]), "1000 curves"),
        (lambda: files.patched(workbook(a=rows()), b"<sheetData>", b" " * (17 << 20)), "16 MB"),
        (lambda: files.patched(workbook(a=rows()), b'r="10"', b'r="2000000000"'), "cells"),
        (
            lambda: files.patched(
                workbook(a=rows()), b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'
            ),
            "entities",
        ),
    ],
)
def test_unreadable_and_oversized_files(tmp_path, content, cause):
    assert cause in refusal(tmp_path, content())


def test_a_formula_gives_its_stored_result(tmp_path):
    data = files.patched(workbook(a=rows(int)), b"<v>704</v>", b"<f>700+4</f><v>704</v>")
    assert read(tmp_path, data) == CURVES


def test_a_unit_in_the_number_format_counts(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(workbook(a=rows(SCALE.volts))))
    for row in book.active["B2:C10"]:
        for cell in row:
            cell.number_format = '0.00" V"'
    assert read(tmp_path, files.saved(book)) == CURVES


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    st.sampled_from([form for form in FORMS.values() if isinstance(form, str)]),
    st.integers(0, 200),
    st.integers(0, 30),
    st.text('",;| \t\r\n#.-=0V', max_size=5),
)
def test_damage_gives_codes_or_a_message(tmp_path_factory, form, start, length, insert):
    with contextlib.suppress(InputError):
        curves = read(
            tmp_path_factory.getbasetemp(), form[:start] + insert + form[start + length :]
        )
        assert all(len(codes) == 9 and max(codes) < 1024 for codes in curves.values())


@pytest.mark.parametrize(
    ("part", "name", "index"),
    [
        ("BUF20800", "DAC_18", 17),
        ("BUF20800", "VCOM OUT1", 18),
        ("BUF20800", "V _{COM} OUT2", 19),
        ("BUF20800", "VCOM channel 2", 19),
        ("BUF08800", "VCOM", 0),
        ("BUF08800", "VCOM OUT 1", 0),
        ("BUF08800", "dac 2", 1),
        ("BUF08630", "Channel 8", 7),
        ("BUF08630", "VCOM-OUT", 8),
        ("BUF12840", "out0", 0),
    ],
)
def test_other_names(part, name, index):
    assert channel_index(part, name) == index


@pytest.mark.parametrize(("part", "name"), [("BUF20800", "VCOM"), ("BUF12840", "VCOM")])
def test_names_that_a_part_lacks(part, name):
    with pytest.raises(InputError, match="not a channel"):
        channel_index(part, name)


@pytest.mark.parametrize("value", ["512", "512.0", "0x200", "200H", "8V", "8,0 v", " 8000mV"])
def test_parse_value(value):
    assert parse_value(value, SCALE) == 512


@pytest.mark.parametrize("typo", ['"8,75"', '",750"'])
def test_one_typo_does_not_turn_thousands_of_millivolts_into_fractions(tmp_path, typo):
    assert "only a few millivolts" in refusal(
        tmp_path, FORMS["mV, grouped"].replace('"8,750"', typo)
    )


@pytest.mark.parametrize(("form", "cell"), [("notes", "D2"), ("across, names last", "J2")])
def test_a_split_number_does_not_push_a_value_into_the_notes_or_names(tmp_path, form, cell):
    message = refusal(tmp_path, FORMS[form].replace("980", "9,80"))
    assert f"cell {cell}" in message
    assert "a cell too many" in message


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        (b"sheet2.xml", b"sheet9.xml", "xl/_rels/workbook.xml.rels"),
        (b"spreadsheetml", b"spreadsleetml", "xl/worksheets/sheet2.xml"),
    ],
)
def test_a_damaged_worksheet_is_not_replaced_by_another(tmp_path, old, new, part):
    damaged = files.patched(FORMS["xlsx, named sheet"], old, new, part)
    assert "a sheet is" in refusal(tmp_path, damaged)


DIGITS = ("390", "320", "290", "260", "199", "160", "120", "100", "200")


def one_curve(heading, values=DIGITS):
    return [
        ["channel", heading],
        *([row[0], value] for row, value in zip(rows()[1:], values, strict=True)),
    ]


def test_hex_code_is_a_heading_for_hexadecimal(tmp_path):
    curves = read(tmp_path, text(one_curve("Hex code")))
    assert curves == {"Hex": tuple(int(digits, 16) for digits in DIGITS)}


@pytest.mark.parametrize(
    "table",
    [
        one_curve("Data (H)"),
        [["Register values (hex)"], *one_curve("day")],
        one_curve("day", (*DIGITS[:8], "080")),
    ],
    ids=["heading", "title", "leading zero"],
)
def test_digits_that_may_be_hexadecimal_are_refused(tmp_path, table):
    assert "may be decimal or hexadecimal" in refusal(tmp_path, text(table))


def test_hex_that_a_spreadsheet_made_a_number_of_is_refused(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(workbook(a=one_curve("day (hex)"))))
    book.active["B10"] = 100
    book.active["B10"].number_format = "0.00E+00"
    assert "cell B10: a spreadsheet has made a number of this. Write 0x1E2" in refusal(
        tmp_path, files.saved(book)
    )


@pytest.mark.parametrize("across", [False, True])
def test_a_hidden_curve_comes_with_a_warning(tmp_path, capsys, across):
    table = list(zip(*rows(), strict=True)) if across else rows()
    book = openpyxl.load_workbook(io.BytesIO(workbook(a=table)))
    (book.active.row_dimensions[2] if across else book.active.column_dimensions["B"]).hidden = True
    assert read(tmp_path, files.saved(book)) == CURVES
    assert "the curve 'day' is hidden" in capsys.readouterr().err


@pytest.mark.parametrize("heading", ["Gray", "Grey level", "Reg Addr", "Pin No.", "Tap"])
def test_a_column_that_describes_the_channels_is_no_curve(tmp_path, heading):
    header, *body = rows()
    table = [[header[0], heading, *header[1:]]]
    table += [[row[0], str(255 - 30 * index), *row[1:]] for index, row in enumerate(body)]
    assert read(tmp_path, text(table)) == CURVES
