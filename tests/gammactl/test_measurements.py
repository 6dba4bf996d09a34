"""Meters' files as they come: columns, units, formats, and readings that do not fit."""

import numpy as np
import pytest

from gammactl.design.measurements import Hints, load_greys, load_vt
from gammactl.design.misfits import find_misfits
from gammactl.design.targets import lightness, parse_target
from gammactl.errors import InputError
from gammasim.panel import VIDEO_LEVELS, Panel
from support.curve_files import save, workbook
from support.ods_files import ods

GREYS = (0, 8, 32, 64, 128, 192, 224, 248, 255)
LIGHT = tuple(round(0.25 + 280 * (grey / 255) ** 1.9, 4) for grey in GREYS)
VOLTS = tuple(step / 4 for step in range(25))
POWER, DICOM = parse_target("2.2"), parse_target("dicom")
# What a column holds, from the grey and its light.
HOLDS = {
    "g": lambda grey, light: grey,
    "%": lambda grey, light: round(grey / 2.55, 2),
    "f": lambda grey, light: round(grey / 255, 4),
    "Y": lambda grey, light: light,
    "+": lambda grey, light: round(light * 1.01, 6),
    "-": lambda grey, light: round(light * 0.99, 6),
    "F": lambda grey, light: round(light / 3.42626, 6),
    "n": lambda grey, light: round(light / LIGHT[-1] * 100, 5),
    "t": lambda grey, light: round(280 * (grey / 255) ** 2.2, 4),
    "X": lambda grey, light: round(light * 0.95, 4),
    "x": lambda grey, light: round(0.31 + grey / 9000, 4),
    "K": lambda grey, light: 6400 + grey,
    "#": lambda grey, light: GREYS.index(grey) + 1,
}


def table(header, holds, light=LIGHT):
    body = [[HOLDS[kind](*pair) for kind in holds] for pair in zip(GREYS, light, strict=True)]
    return [*(line.split(",") for line in header.split("\n") if header), *body]


def csv(*arguments, **more):
    return "".join(",".join(map(str, row)) + "\n" for row in table(*arguments, **more))


def greys(folder, content, target=POWER, top=255, **hints):
    return load_greys(save(folder, content, "greys.csv"), top, target, Hints(**hints))


def assert_clean(readings, added=0):
    levels, group = np.unique(readings.levels, return_inverse=True)
    assert tuple(levels) == GREYS
    mean = np.bincount(group, readings.light) / np.bincount(group)
    assert mean - added == pytest.approx(LIGHT, rel=1e-4)
    assert readings.warnings == []


@pytest.mark.parametrize(
    ("header", "holds"),
    [
        ("", "gY"),
        ("x,y", "gY"),
        ("Brightness level,Lv", "gY"),
        ("Gray,Standard mode", "gY"),
        ("Graustufe,Leuchtdichte", "gY"),
        ("Gray,Target Luminance,Measured", "gtY"),
        ("Gray,TargetY,Y", "gtY"),
        ("Gray,Ideal (cd/m2),Actual (cd/m2),Error (%)", "gtYx"),
        ("Target level,Gamma 2.2,Luminance", "gtY"),
        ("Gray,x,y,Lv", "gxxY"),
        ("Gray,x,y,Y", "gxxY"),
        ("GRAY,X,Y,LV", "gxxY"),
        ("Gray,X,Y,Z", "gXYX"),
        ("Gray,X (cd/m2),Y (cd/m2),Z (cd/m2),x,y", "gXYXxx"),
        ("Level,Lv,u',v',T,duv", "gYxxKx"),
        ("Level,Y,x,y,T", "gYxxK"),
        ("No,R,G,B,Y", "#gggY"),
        ("No,Gray,Light level", "#gY"),
        ("Gray,x,y,fL", "gxxF"),
        ("Gray,Y (ft-L)", "gF"),
        ("Gray,Luminance\n,fL", "gF"),
        ("Gray,Y (%),Y (cd/m²),Y (fL)", "gnYF"),
        ("gray,luminance 1,luminance 2", "g+-"),
        ("gray,Run 1,Run 2,Run 3", "g+-Y"),
        ("gray,Lv1,Lv2,Average", "g+-Y"),
        ("Stimulus (%),Y", "%Y"),
        ("IRE,nits", "%Y"),
        ("Gray,IRE,Y", "g%Y"),
        ("Input,Y", "fY"),
        ("Gray,Luminance,\n,Target,Measured", "gtY"),
        (",Target,,,Measured,,\nGray,x,y,Y,x,y,Y", "gxxtxxY"),
        ("Gray,Luminance,,\n,1,2,3", "g+-Y"),
        ("Target,gamma 2.2\nGray,Y", "gY"),
    ],
)
def test_columns_are_known_by_what_they_are(tmp_path, header, holds):
    assert_clean(greys(tmp_path, csv(header, holds)))


@pytest.mark.parametrize("saved_as", [workbook, ods])
def test_merged_headings_in_a_spreadsheet(tmp_path, saved_as):
    rows = table("Gray,Luminance (cd/m2),\n,Target,Measured", "gtY")
    assert_clean(greys(tmp_path, saved_as(about=[["Made up"]], data=rows), DICOM))


def test_it_says_what_it_took(tmp_path):
    taken = greys(tmp_path, csv("IRE,y,fL 1,fL 2", "%xFF")).taken
    assert "grey from 'IRE' (column A) as IRE" in taken
    assert "the mean of 'fL 1' (column C) and 'fL 2' (column D) in fL" in taken


@pytest.mark.parametrize("header", ["Gray,Lv before,Lv after", "Gray,Y1,Y2", "Gray,old,new"])
def test_two_measurements_need_a_choice(tmp_path, header):
    content = csv(header, "gtY")
    with pytest.raises(InputError, match=r"\(column B\) and .* \(column C\).*--column light="):
        greys(tmp_path, content)
    for choice in ("c", header.split(",")[-1]):
        assert_clean(greys(tmp_path, content, columns=[f"light={choice}"]))


@pytest.mark.parametrize(
    ("hints", "cause"),
    [
        ({"columns": ["light=Q"]}, "does not pick one column"),
        ({"columns": ["volts=A"]}, "write light=HEADING"),
        ({"units": ["Vpp"]}, "give code, %"),
        ({"ambient": -1}, "0 or more"),
    ],
)
def test_bad_hints(tmp_path, hints, cause):
    with pytest.raises(InputError, match=cause):
        greys(tmp_path, csv("grey,light", "gY"), **hints)


def test_a_target_alone_is_no_measurement(tmp_path):
    with pytest.raises(InputError, match="no column seems to be the measured light"):
        greys(tmp_path, csv("Gray,Target Y", "gt"))


@pytest.mark.parametrize(
    ("levels", "top", "unit", "expected"),
    [
        ((0, 25, 50, 100), 255, "%", [0, 64, 128, 255]),
        ((16, 71, 126, 235), 255, "video", [0, 64, 128, 255]),
        ((0, 64, 128, 255), 1023, "8-bit", [0, 257, 514, 1023]),
    ],
)
def test_greys_on_another_scale_need_their_unit(tmp_path, levels, top, unit, expected):
    content = "".join(f"{a},{b}\n" for a, b in zip(levels, (1, 20, 70, 300), strict=True))
    with pytest.raises(InputError, match=f"give --unit {unit};"):
        greys(tmp_path, content, top=top)
    assert list(greys(tmp_path, content, top=top, units=[unit]).levels) == expected


def vt(heading="volts,light", scale=1, suffix="", light=None):
    light = light or [Panel(GREYS).light(volts) for volts in VOLTS]
    lines = (f"{v * scale:g}{suffix},{y:.4f}" for v, y in zip(VOLTS, light, strict=True))
    return "\n".join([heading, *lines])


@pytest.mark.parametrize(
    ("content", "units"),
    [
        (vt("Vpp,light", 2), []),
        (vt("Drive (V p-p),T (%)", 2), []),
        (vt("Voltage,Lv\nmVpp,cd/m2", 2000), []),
        (vt("volts peak to peak,light", 2, " V"), []),
        (vt("drive,light", 2, " Vpp"), []),
        (vt("drive,light", 2), ["vpp"]),
        (vt("Vrms,light"), []),
        (vt("volts,signal (mV)"), []),
        (vt("V peak,light (V)"), []),
        (vt("sine (Vpp),light", 2 * 2**0.5), []),
    ],
    ids=range(10),
)
def test_volts_count_from_the_centre(tmp_path, content, units):
    readings = load_vt(save(tmp_path, content), POWER, Hints(units=units))
    assert readings.levels == pytest.approx(VOLTS, abs=1e-4)


@pytest.mark.parametrize("factor", [0, 0.1, 10])
@pytest.mark.parametrize("index", range(1, 9))
def test_a_reading_that_does_not_fit_is_named(tmp_path, index, factor):
    light = [value * factor if at == index else value for at, value in enumerate(LIGHT)]
    with pytest.raises(InputError, match=f"row {index + 2},.* grey {GREYS[index]} is too") as error:
        greys(tmp_path, csv("grey,light", "gY", light))
    assert str(error.value).count("is too") == 1


def test_two_missed_readings_side_by_side(tmp_path):
    with pytest.raises(InputError, match=r"(?s)grey 128 is too dark.*grey 192 is too dark"):
        greys(tmp_path, csv("grey,light", "gY", [*LIGHT[:4], 0, 0, *LIGHT[6:]]))


def test_a_bad_repeat_is_not_averaged_in(tmp_path):
    content = csv("grey,Y1,Y2", "gY+").replace(str(HOLDS["+"](0, LIGHT[4])), "7.66")
    with pytest.raises(InputError, match=r"cell C6: '7\.66' at grey 128 is too dark"):
        greys(tmp_path, content)
    assert "cell C6" in greys(tmp_path, content, trusted=True).warnings[0]


@pytest.mark.parametrize("failed", ["nan", "", "n/a", "#DIV/0!"])
def test_a_failed_repeat_is_passed_over_with_a_note(tmp_path, failed):
    rows = table("grey,Y1,Y2,Y3", "gYYY")
    for number, row in enumerate(rows[1:7]):
        row[1 + number % 3] = failed
    across = "".join(",".join(map(str, row)) + "\n" for row in rows)
    for content, cell in ((across, "B2, B5, C3"), (csv("grey,Y", "gY") + f"64,{failed}\n", "B11")):
        readings = greys(tmp_path, content)
        assert f"no reading in {cell}" in readings.warnings.pop()
        assert_clean(readings)
    with pytest.raises(InputError, match="cell B11"):
        greys(tmp_path, csv("grey,Y", "gY") + f"65,{failed}\n70,17\n")


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("# light response\n# mode=2 gain=1 range=low\n", "{n} {light} {colour} {grey} 1 0.{step}"),
        ("Bench two\n", "{n} {light} {colour} {grey}"),
        ("patch,Lv,x\n", "{colour},{light},0.31"),
        ("", "{colour};{light}"),
    ],
)
def test_greys_as_colours(tmp_path, head, row):
    patches = [("#" + f"{grey:02X}" * 3, grey, y) for grey, y in zip(GREYS, LIGHT, strict=True)]
    patches.insert(3, ("#ff0000", 77, 60.5))
    lines = (
        row.format(n=n + 1, colour=colour, grey=grey + 1, light=light, step=n * (9 - n))
        for n, (colour, grey, light) in enumerate(patches)
    )
    content = head + "\n".join(lines)
    assert_clean(greys(tmp_path, content))
    assert greys(tmp_path, content, top=1023).levels[-1] == 1023


@pytest.mark.parametrize(("levels", "sign"), [("clipped", "read alike"), ("squeezed", "lifted")])
def test_video_levels_in_a_file(tmp_path, levels, sign):
    shown = VIDEO_LEVELS[levels]
    lines = (f"{g},{0.25 + 280 * (shown[g] / 255) ** 2.2:.4f}\n" for g in (*range(0, 255, 8), 255))
    (warning,) = greys(tmp_path, "".join(lines)).warnings
    assert sign in warning
    assert "video levels" in warning


@pytest.mark.parametrize(
    "dark",
    [(0.1, 1.9, 2.2, 3.4), (0.02, 0, 0.6, 1.6)],
    ids=["a bend at a tap", "the meter's floor"],
)
def test_good_dark_readings_are_not_suspect(dark):
    levels = np.arange(0, 256, 8.0)
    light = 300 * (levels / 255) ** 2.2
    light[:4] = dark
    light[4:] += 0.5
    assert find_misfits(levels, light, True) == []


def test_a_doubtful_reading_comes_with_a_warning(tmp_path):
    (warning,) = greys(tmp_path, csv("", "gY", [*LIGHT[:4], 36.1, *LIGHT[5:]])).warnings
    assert "grey 128 is too dark" in warning


@pytest.mark.parametrize("white", [False, True])
@pytest.mark.parametrize("factor", [0, 0.1, 10])
def test_a_misfit_in_vt_data(tmp_path, white, factor):
    light = [Panel(GREYS, normally_white=white).light(volts) for volts in VOLTS]
    light[12] *= factor
    with pytest.raises(InputError, match=r"row 14, .* at 3 V is too"):
        load_vt(save(tmp_path, vt(light=light)), POWER, Hints())


def test_noise_is_no_misfit():
    random = np.random.default_rng(1)
    for levels in (np.array(GREYS, dtype=float), np.arange(256.0)):
        for power in np.linspace(1.4, 3.2, 20):
            light = (0.3 + 300 * (levels / 255) ** power) * random.normal(1, 0.01, len(levels))
            assert find_misfits(levels, light + random.normal(0, 0.02, len(levels)), True) == []


def ti3(extra="", field="XYZ_Y", value=lambda share: 100 * share):
    patches = [
        f"{at} {f'{grey / 2.55:.4f} ' * 3}{value(light / LIGHT[-1]):.6f}"
        for at, (grey, light) in enumerate(zip(GREYS, LIGHT, strict=True))
    ]
    return "\n".join(
        [
            'CTI3\n\nDESCRIPTOR "Made up, 1 of 2"\nDEVICE_CLASS "DISPLAY"',
            f'LUMINANCE_XYZ_CDM2 "266.0 {LIGHT[-1]} 305.0"\n{extra}',
            f"BEGIN_DATA_FORMAT\nSAMPLE_ID RGB_R RGB_G RGB_B {field}\nEND_DATA_FORMAT",
            "BEGIN_DATA\n20 100.0 0.0 0.0 21.3 # red",
            *reversed(patches),
            "END_DATA\n",
        ]
    )


def video_card(middle):
    return (
        f"CAL\nBEGIN_DATA_FORMAT\nRGB_I RGB_G\nEND_DATA_FORMAT\nBEGIN_DATA\n0.5 {middle}\nEND_DATA"
    )


def hcfr(*scales, label="% White"):
    rows = [["Measure", *range(len(GREYS))]]
    for scale in scales or [1]:
        rows.append([label, *(grey / 2.55 for grey in GREYS)])
        for name in ("X", "Y", "Z", "R", "G", "B", "ColorTemp", "DeltaE"):
            rows.append([name, *(light * (scale if name == "Y" else 0.9) for light in LIGHT)])
    return rows


def exported(rows):
    return "".join(";".join(f'"{cell}"' for cell in row) + "\r\n" for row in rows)


def dcmtk(head="max 255\namb\t3.5 # measured"):
    pairs = (f"{grey:5} {light:10}" for grey, light in zip(GREYS, LIGHT, strict=True))
    return "\n".join(["# Made up", head, "# DDL  luminance", *pairs])


METER_FILES = {
    "ti3": ti3() + video_card(0.5),
    "ti3, absolute": ti3('NORMALIZED_TO_Y_100 "NO"', value=lambda share: share * LIGHT[-1]),
    "ti3, Lab": ti3(field="LAB_L", value=lambda share: float(lightness(np.array(share)))),
    "ti3, Notepad": ti3().replace("\n", "\r\n").encode("utf-16"),
    "ti3, tabs": ti3().replace(" ", "\t"),
    "hcfr": exported(hcfr()),
    "hcfr, German": exported(hcfr(label="% weiß")).replace(".", ",").encode("cp1252"),
    "hcfr, xlsx": workbook(General=[[1, 2], [3, 4]], GrayScaleSheet=hcfr(label="IRE")),
    "dcmtk": dcmtk("max 255"),
    "dcmtk, ods": ods(a=[["max", 255], *table("", "gY")]),
}


@pytest.mark.parametrize("form", METER_FILES)
def test_meters_own_files(tmp_path, form):
    assert_clean(greys(tmp_path, METER_FILES[form], DICOM))


def test_ambient_light_counts_for_dicom_alone(tmp_path):
    assert_clean(greys(tmp_path, dcmtk(), DICOM), added=3.5)
    assert_clean(greys(tmp_path, dcmtk(), DICOM, ambient=1), added=1)
    assert_clean(greys(tmp_path, dcmtk()))


def test_what_a_meters_file_warns_of(tmp_path):
    assert "in the video card" in greys(tmp_path, ti3() + video_card(0.46)).warnings[0]
    readings = greys(tmp_path, exported(hcfr(2, 1)))
    assert "2 runs" in readings.warnings[0]
    assert tuple(readings.light) == LIGHT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: ti3()[:-20], "values for 5 fields|cut short"),
        (lambda: ti3().replace("END_DATA\n", ""), "cut short"),
        (lambda: ti3().replace("DISPLAY", "OUTPUT"), "not of a display"),
        (lambda: ti3().replace("RGB_B", "CMY_Y"), "no readings of RGB_R"),
        (lambda: ti3().replace("20 100.0", "20 1OO"), "row 11.*'1OO' is not a number"),
        (lambda: exported(hcfr()).replace(f'"{LIGHT[3]}"', '"-99999.99"'), "cell E4.*of light"),
        (lambda: dcmtk("max 255\nlum 2000"), "printer's"),
        (lambda: dcmtk("amb 1"), "max 255"),
        (lambda: dcmtk("max 63"), "'64' is not a grey level from 0 to 63"),
        (lambda: dcmtk("max 255\namb -1"), "amb cannot be -1"),
        (lambda: dcmtk() + "\n77", "a level and its luminance"),
        (lambda: ti3() + "\n" * 100_001, "100,000 rows"),
    ],
)
def test_bad_meter_files(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        greys(tmp_path, content())
