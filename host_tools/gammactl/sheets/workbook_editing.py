"""Changing cells of an xlsx file in its XML.

Saving through openpyxl would drop the stored result of every formula, and charts and pictures.
"""

import io
import posixpath
import re
import zipfile
from xml.dom import minidom

from gammactl.sheets.grid import FORMULA_START, Cell, Edit, Sheet, reference

_NUMBER = re.compile(r"(\d+(?:\.\d+)?)(?:m?V)?")


def edit_workbook(sheet: Sheet, data: bytes, edits: list[Edit]) -> bytes:
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(output, "w") as new:
        book_path = _related(old, "", "Type", "/officeDocument")
        book = minidom.parseString(old.read(book_path))
        entry = next(e for e in _all(book, "sheet") if e.getAttribute("name") == sheet.title)
        identifier = next(value for name, value in entry.attributes.items() if name.endswith(":id"))
        sheet_path = _related(old, book_path, "Id", identifier)
        document = minidom.parseString(old.read(sheet_path))
        _edit_cells(sheet, document, edits)
        for settings in _all(book, "calcPr"):  # formulas may depend on the changed cells
            settings.setAttribute("fullCalcOnLoad", "1")
        changed = {sheet_path: document.toxml("utf-8"), book_path: book.toxml("utf-8")}
        for part in old.infolist():
            new.writestr(part, changed.get(part.filename) or old.read(part))
    return output.getvalue()


def _all(parent: minidom.Document | minidom.Element, name: str) -> list[minidom.Element]:
    return list(parent.getElementsByTagNameNS("*", name))


def _related(archive: zipfile.ZipFile, source: str, attribute: str, value: str) -> str:
    """The path of the part that `source` refers to."""
    folder, name = posixpath.split(source)
    relations = minidom.parseString(archive.read(posixpath.join(folder, "_rels", name + ".rels")))
    target = next(
        relation.getAttribute("Target")
        for relation in _all(relations, "Relationship")
        if relation.getAttribute(attribute).rpartition("/")[2] == value.lstrip("/")
    )
    return posixpath.normpath(posixpath.join(folder, target)).lstrip("/")


def _edit_cells(sheet: Sheet, document: minidom.Document, edits: list[Edit]) -> None:
    (table,) = _all(document, "sheetData")
    rows = _numbered(_all(table, "row"))
    for edit in edits:
        if edit.row not in rows:
            _insert(table, rows, edit.row, _child(table, "row")).setAttribute("r", str(edit.row))
        row = rows[edit.row]
        cells, target = _numbered(_all(row, "c")), Cell(edit.row, edit.column, "")
        like = _numbered(_all(rows[edit.like.row], "c"))[edit.like.column]
        cell = _child(row, "c")
        cell.setAttribute("r", reference(target))
        if like.hasAttribute("s"):
            cell.setAttribute("s", like.getAttribute("s"))
        _fill(document, cell, edit)
        if edit.column not in cells:
            _insert(row, cells, edit.column, cell)
        elif _all(cells[edit.column], "f"):
            raise sheet.error(target, "it holds a formula. Save the curve under a new name.")
        else:
            row.replaceChild(cell, cells[edit.column])
        if row.hasAttribute("spans"):
            row.removeAttribute("spans")
    for dimension in _all(document, "dimension"):  # optional, and now out of date
        document.documentElement.removeChild(dimension)  # type: ignore[union-attr]


def _fill(document: minidom.Document, cell: minidom.Element, edit: Edit) -> None:
    number = _NUMBER.fullmatch(edit.text) if edit.like.stored_as_number else None
    if number:
        holder = cell.appendChild(_child(cell, "v"))
    else:  # an inline string is text whatever it starts with
        cell.setAttribute("t", "inlineStr")
        holder = cell.appendChild(_child(cell, "is")).appendChild(_child(cell, "t"))
    guard = "'" if edit.text.startswith("'") and FORMULA_START.match(edit.text) else ""
    holder.appendChild(document.createTextNode(number[1] if number else guard + edit.text))


def _child(parent: minidom.Element, name: str) -> minidom.Element:
    """A new element in the parent's namespace, not yet attached."""
    assert parent.ownerDocument is not None
    prefix = f"{parent.prefix}:" if parent.prefix else ""
    return parent.ownerDocument.createElementNS(parent.namespaceURI, prefix + name)


def _numbered(elements: list[minidom.Element]) -> dict[int, minidom.Element]:
    """Rows by number, or cells by column. One that does not say follows the one before."""
    numbered, number = {}, 0
    for element in elements:
        place = element.getAttribute("r")
        if place.isdigit():
            number = int(place)
        elif place:
            letters = reversed(place.rstrip("0123456789").upper())
            number = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters))
        else:
            number += 1
        numbered[number] = element
    return numbered


def _insert(
    parent: minidom.Element, siblings: dict[int, minidom.Element], number: int, new: minidom.Element
) -> minidom.Element:
    following = min((other for other in siblings if other > number), default=0)
    parent.insertBefore(new, siblings.get(following))
    siblings[number] = new
    return new
