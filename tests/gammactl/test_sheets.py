import csv
import io

import pytest

from gammactl.errors import InputError
from gammactl.sheets import read_text, write_csv
from gammactl.sheets.levels import read_levels
from support.curve_files import save, workbook


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text_as_notepad_saves_it(tmp_path, encoding):
    path = save(tmp_path, 'name = "é€"\r\nvs = 18\r\n'.encode(encoding))
    assert read_text(path) == 'name = "é€"\nvs = 18\n'


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot read"):
        read_text(tmp_path / "absent.csv")


def test_text_never_becomes_a_formula_and_numbers_stay_numbers():
    stream = io.StringIO()
    write_csv(stream, [["=1", "+a", " -a", "@a", "\t=1", "a;=1", -3, 1.5, None, 'q"']])
    assert '"a;=1"' in stream.getvalue()
    assert list(csv.reader([stream.getvalue()])) == [
        ["'=1", "'+a", "' -a", "'@a", "'\t=1", "a;=1", "-3", "1.5", "", 'q"']
    ]


@pytest.mark.parametrize(
    "content",
    [
        "10\n200\n0\n255\n",
        "10,200,0,255",
        "10 200 0 255",
        "level;10;200;0;255\n",
        "A film\n\nLevel\n10\n200.0\n\n# cut\n0\n0xFF\n",
        "frame,level\n0,10\n1,200\n2,0\n3,255\n",
        "APL\ttime (s)\n10\t0,0\n200\t0,1\n0\t0,2\n255\t0,3\n",
        "frame,value,note\n0,10,dark\n1,200,\n2,0,\n3,255,the end\n",
        "frame,0,1,2,3\nlevel,10,200,0,255\n",
        workbook(a=[["level"], [10], [200], [0], [255]]),
    ],
    ids=range(10),
)
def test_levels(tmp_path, content):
    assert read_levels(save(tmp_path, content)) == [10, 200, 0, 255]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("level\n1\n256\n", "cell A3: '256' is not a level"),
        ("level\n1\n0.5\n", "cell A3: '0.5' is not a level"),
        ("level\n0,5\n1,5\n2,5\n", "Add those headings"),
        ("level (%)\n1\n50\n", "cell A2"),
        ("level\n1\n1O\n3\n", "cell A3: '1O' is not a number"),
        ("level\n1\n3\n1O\n", "cell A4: '1O' is not a number"),
        ("level\n1O\n1\n3\n", "cell A2: '1O' is not a number"),
        ("level\nabout 5\n1\n3\n", "cell A2: 'about' is not a number"),
        ("level\n1\n3\n~5\n", "cell A4: '~5' is not a number"),
        ("NaN\n1\n3\n", "cell A1: 'NaN' is not a number"),
        ("level\n1\n3\n#DIV/0!\n", "cell A4: '#DIV/0!' is not a number"),
        ("frame,level\n0,1\n1,\n2,3\n", "cell B3: a value is missing"),
        ("frame,level\n0,1\n10,2\n", "cell A3: frame '10' does not follow on"),
        ("1,2\n3,4\n5,6\n", "Add those headings"),
        ("level\n", "no table of numbers"),
    ],
)
def test_bad_levels(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_levels(save(tmp_path, content))
