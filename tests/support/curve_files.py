"""Two made-up BUF08832 curves, and the many ways of saving them."""

import io
import zipfile

import openpyxl

from gammabuf.analog import Scale

PART = "BUF08832"
SCALE = Scale(PART, 16.0)
CHANNELS = [f"OUT{n}" for n in range(1, 9)] + ["VCOM"]
DAY = (980, 800, 704, 560, 464, 320, 224, 44, 448)
NIGHT = (900, 770, 690, 550, 474, 334, 254, 124, 450)
CURVES = {"day": DAY, "night": NIGHT}


def rows(value=str, header=("channel", "day", "night"), channel=str):
    body = zip(map(channel, CHANNELS), map(value, DAY), map(value, NIGHT), strict=True)
    return [list(header), *map(list, body)]


def turned(table):
    return [list(row) for row in zip(*table, strict=True)]


def text(table=None, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in table or rows())


def volts(code):
    return f"{SCALE.volts(code):.3f}"


def comma_volts(code):
    return volts(code).replace(".", ",")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    return saved(book)


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def patched(data, old, new, part="xl/worksheets/sheet1.xml"):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        assert old in source.read(part)
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, content.replace(old, new) if name == part else content)
    return file.getvalue()


def save(folder, content, name="curves.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


IN_VOLTS = ("channel", "day (V)", "night [V]")
_NOTES = ["notes", *["white, top; 2 of them"] * 9]
FORMS = {
    "clean": text(),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text(delimiter="\t", end="\r\n").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-be"),
    "code page": ("Écran 15°\n" + text()).encode("cp1252"),
    "cr": text(end="\r"),
    "cr cr lf": text(end="\r\r\n"),
    "no last line end": text().rstrip(),
    "padded": text(delimiter=" ,  "),
    "quoted": text([[f'"{cell}"' for cell in row] for row in rows()]),
    "sep line": "sep=:\n" + text(delimiter=":"),
    "decimal commas": text(rows(comma_volts, IN_VOLTS), ";"),
    "decimal commas, spaces": text(rows(comma_volts, IN_VOLTS), " "),
    "decimal commas, quoted": text(rows(lambda code: f'"{comma_volts(code)}"', IN_VOLTS)),
    "titles": 'Panel 7, rev 2\n"two\nlines"\nVS,16\n\n' + text() + "\nChecked on the bench\n",
    "comments": "# made up\n" + text().replace("OUT5", "# lower half\nOUT5"),
    "empty rows and columns": text([["", row[0], "", *row[1:], ""] for row in rows()], end="\n,\n"),
    "reversed": text([rows()[0], *rows()[:0:-1]]),
    "channel last": text([[*row[1:], row[0]] for row in rows()]),
    "counter": text([[str(n - 1) if n else "", *row] for n, row in enumerate(rows())]),
    "notes": text([[*row, f'"{note}"'] for row, note in zip(rows(), _NOTES, strict=True)]),
    "across": text(turned(rows())),
    "across, names last": text([[*row[1:], row[0]] for row in turned(rows())]),
    "full-width brackets": text(rows(volts, ("channel", "day（V）", "night【V】"))),
    "across, titled": "Panel 7,2024\n\n" + text(turned(rows())) + "the end\n",
    "across, spaces, no corner": text(turned(rows(header=("", "day", "night"))), " "),
    "across, volts by channel": text(turned(rows(volts, channel="{} (V)".format))),
    "data sheet": "Table 3. Example\n"
    + text(
        rows(lambda code: volts(code) + " V", channel=lambda name: name.replace("OUT", "DAC ")), " "
    ).replace("VCOM", "V COM"),
    "spaces, no corner": text(rows(header=("", "day", "night")), "   "),
    "markdown": "".join(
        f"| {' | '.join(row)} |\n" for row in [rows()[0], ["---"] * 3, *rows()[1:]]
    ),
    "other names": text(rows(channel=lambda name: name.replace("OUT", "dac_"))),
    "512.0": text(rows("{:.1f}".format)),
    "0x200": text(rows(hex)),
    "200h": text(rows("{:X}h".format)),
    "hex heading": text(rows("{:03x}".format, ("channel", "day (hex)", "night (hex)"))),
    "mV in cells": text(rows(lambda code: f"{SCALE.volts(code) * 1000:.0f} mV")),
    "mV, grouped": text(
        rows(lambda code: f'"{SCALE.volts(code) * 1000:,.0f}"', ("ch", "day_mV", "night / mV"))
    ),
    "units row": text([rows()[0], ["", "V", "V"], *rows(volts)[1:]]),
    "units under names": text([["", "day", "night"], *rows(volts, ("channel", "V", "V"))]),
    "units column": text([[*row, "V" if n else "unit"] for n, row in enumerate(rows(volts))]),
    "xlsx": workbook(about=[["Made up", 1]], data=[["Title"], [], *rows(int)]),
    "xlsx, text": workbook(data=rows()),
    "xlsx, across, volts": workbook(data=turned(rows(SCALE.volts, IN_VOLTS))),
    "xlsx, named sheet": workbook(old=rows(lambda code: 500), Curves=rows(int)),
    "xlsx, wrong dimension": patched(workbook(data=rows(int)), b"A1:C10", b"A1:A1"),
}
