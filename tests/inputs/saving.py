"""Helpers that save a table again in the ways that people and spreadsheets do, to test that it reads the same."""

import csv
import io

import openpyxl


def workbook(**sheets):
    """Return the bytes of an .xlsx file. Each keyword names a sheet, and gives its rows."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def as_workbook(table):
    """Return CSV text as the bytes of a workbook, in which it is on the second sheet and below a title."""

    def typed(cell):
        return float(cell) if cell[-1:].isdigit() and cell[0] in "-0123456789" else cell

    rows = [[typed(cell) for cell in line.split(",")] for line in table.split()]
    return workbook(Notes=[["nothing here"]], Data=[["A title"], [], *rows])


def _text(rows, separator=",", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, **options).writerows(rows)
    return stream.getvalue()


def _is_number(cell):
    return cell.replace(".", "", 1).removeprefix("-").isdecimal()


RESAVED = {
    "UTF-16, tabs": lambda rows: _text(rows, "\t").encode("utf-16"),
    "decimal commas": lambda rows: _text(
        [[cell.replace(".", ",") if _is_number(cell) else cell for cell in row] for row in rows], ";"
    ).encode("utf-8-sig"),
    "title and empty rows": lambda rows: _text(
        [["Table S2. Proteins, and their links"], [], *(line for row in rows for line in (row, ["", ""]))],
        quoting=csv.QUOTE_ALL,
    ).encode(),
    "upper case header": lambda rows: _text([[cell.upper() for cell in rows[0]], *rows[1:]]).encode(),
    "workbook": lambda rows: workbook(Data=[[float(c) if _is_number(c) else c for c in row] for row in rows]),
}
"""For each way of saving a table, a function from its rows to the bytes of the file."""


def resaved(path, form):
    """Return the bytes of a sample file, saved again in one of the forms of `RESAVED`."""
    text = path.read_text(encoding="utf-8")
    csv_separator = ";" if ";" in text.partition("\n")[0] else ","
    separator = "\t" if path.suffix == ".tsv" else csv_separator
    return RESAVED[form](list(csv.reader(text.splitlines(), delimiter=separator)))
