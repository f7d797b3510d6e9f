"""A table saved again, as people and spreadsheets do."""

import csv
import io

import openpyxl


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def as_workbook(table):
    rows = [
        [float(c) if c[-1:].isdigit() and c[0] in "-0123456789" else c for c in r.split(",")] for r in table.split()
    ]
    return workbook(Notes=[["nothing here"]], Data=[["A title"], [], *rows])


def _text(rows, separator=",", **options):
    csv.writer(stream := io.StringIO(), delimiter=separator, **options).writerows(rows)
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


def resaved(path, form):
    """The bytes of a sample file in one of the forms of `RESAVED`."""
    text = path.read_text(encoding="utf-8")
    separator = "\t" if path.suffix == ".tsv" else ";" if ";" in text.partition("\n")[0] else ","
    return RESAVED[form](list(csv.reader(text.splitlines(), delimiter=separator)))
