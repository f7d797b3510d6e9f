"""Tables are read correctly in any encoding, separator and number style, and are written safely for spreadsheets."""

import csv
import datetime
import gzip
import io
import zipfile

import openpyxl
import pytest

from openmm_xlpot import InputError
from xlanalysis.inputs import read_links, write_table
from xlanalysis.inputs.limits import MAX_TEXT_BYTES
from xlanalysis.inputs.tables import text
from xlanalysis.inputs.tables.cells import CellError
from xlanalysis.inputs.tables.number_style import NumberStyle

from ..conftest import LINK_HEADER, by_pair, said
from ..saving import as_workbook, workbook

FILES = {
    "proteins": "protein,copies,radius_nm\nCafé,1200,2.25\nNA,30,3.125\n",
    "epsilon": "a,b,epsilon_kT\nCafé,NA,-1.5\nNA,NA,0.125\n",
    "pair_numbers": "a,b,pair_number,sem\nCafé,NA,12.5,0.25\nNA,NA,1.125,\n",
    "crosslinks": LINK_HEADER + "Café,85,NA,1200\nNA,3,Café,4\n",
    "aliases": "alias,protein\nP1,NA\n",
}


def with_header(table, change):
    header, _, body = table.partition("\n")
    return f"{change(header)}\n{body}"


FORMS = {
    **{
        codec: lambda table, codec=codec: table.encode(codec)
        for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": lambda table: gzip.compress(table.encode()),
    "windows lines": lambda table: table.replace("\n", "\r\n"),
    "mac lines": lambda table: table.replace("\n", "\r"),
    "tabs": lambda table: table.replace(",", "\t"),
    "decimal commas": lambda table: "sep=;\n" + table.replace(",", ";").replace(".", ","),
    "upper case": lambda table: with_header(table, str.upper),
    "spaces": lambda table: table.replace(",", " , ").replace("\n", "\xa0\n"),
    "quotes": lambda table: "\n".join('"' + row.replace(",", '","') + '"' for row in table.split()),
    "title": lambda table: 'Table S1, "final"; revised\n\n' + table,
    "empty rows": lambda table: table.replace("\n", "\n\n,,\n"),
    "trailing separators": lambda table: table.replace("\n", ",,\n"),
    "joined": lambda table: with_header(table, lambda header: f"{header}\n\ufeff{header}"),
    "floats": lambda table: table.replace(",85,", ",85.0,").replace(",30,", ",3e1,"),
    "minus sign": lambda table: table.replace("-", "−"),
    "workbook": as_workbook,
}


@pytest.mark.parametrize("data", ["pair_numbers", "crosslinks"])
@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_gives_the_same_problem(load, form, data):
    problem = load(volume=1e6, **{key: FORMS[form](FILES[key]) for key in ("proteins", "epsilon", "aliases", data)})
    mixture = problem.model.mixture
    assert mixture.species == ("Café", "NA")
    assert (mixture.copies.tolist(), mixture.radii.tolist()) == ([1200, 30], [2.25, 3.125])
    assert mixture.epsilon.tolist() == [0, -1.5, 0.125]
    assert problem.data.values.tolist() == ([0, 2, 0] if data == "crosslinks" else [0, 12.5, 1.125])


def test_reading_as_windows_1252_brings_a_notice(load):
    assert "Windows-1252" in said(load(proteins=FILES["proteins"].encode("cp1252"), volume=1e6))


def test_one_stray_byte_does_not_garble_the_rest(write):
    links = read_links(write("links.csv", b"\x93Title\x94\n" + (LINK_HEADER + "α,1,β,2").encode()))
    assert links.proteins == ("α", "β")


@pytest.mark.parametrize(
    ("cell", "other_cells", "separator", "likely_integer", "value"),
    [
        ("1.234", [], ",", False, 1.234),
        ("1,234", [], ";", False, 1.234),
        ("1,234", [], ",", True, 1234),
        ("1,234", ["2.5"], ";", False, 1234),
        ("1.200", ["2,5"], ";", True, 1200),
        ("1,234", ["2,5"], "\t", False, 1.234),
        ("1.234.567,5", [], ";", False, 1234567.5),
        ("12 000", [], ",", True, 12000),
        ("0,125", [], ",", False, 0.125),
    ],
)
def test_thousands_and_decimals_are_told_apart(cell, other_cells, separator, likely_integer, value):
    assert NumberStyle.from_cells(other_cells, separator).parse(cell, likely_integer=likely_integer) == value


@pytest.mark.parametrize(("cell", "separator", "likely_integer"), [("1,234", "\t", False), ("1.000", ";", True)])
def test_truly_ambiguous_number_is_refused(cell, separator, likely_integer):
    with pytest.raises(CellError, match="can mean"):
        NumberStyle.from_cells([cell], separator).parse(cell, likely_integer=likely_integer)


def test_radius_and_kilodalton_are_never_thousands(load):
    mixture = load(proteins="protein\tcopies\tradius_nm\tmass_kDa\nA\t5\t2,125\t34,500").model.mixture
    assert (mixture.radii[0], mixture.masses[0]) == (2.125, 34500)


def test_unquoted_decimal_comma_is_refused(load):
    with pytest.raises(InputError, match="line 2: the row has 4 fields, but the header has 3"):
        load(proteins="protein,copies,radius_nm\nA,10,2,5")


@pytest.mark.parametrize("rows", ['"A,1,B,2\nA,2,B,2\n', '"A,1,B,2\nA,2,B,2\nA",3,B,2\n'])
def test_stray_quote_does_not_swallow_rows(write, rows):
    with pytest.raises(InputError, match="line 2: a quote"):
        read_links(write("links.csv", LINK_HEADER + rows))


def test_choice_of_sheet(write):
    header = LINK_HEADER.strip().split(",")
    path = write("links.xls", workbook(First=[header, ["A", 1, "B", 2]], Second=[[], header, ["A", 1, "C", 2.5]]))
    assert read_links(path).proteins == ("A", "B")
    assert "Not read: sheet 'Second'" in said(read_links(path))
    for sheet in ("second", 2):
        with pytest.raises(InputError, match="sheet 'Second', line 3"):
            read_links(path, sheet=sheet)
    with pytest.raises(InputError, match="First, Second"):
        read_links(path, sheet="Third")


def test_date_cell_of_a_workbook_finds_its_gene(load):
    links = workbook(Links=[LINK_HEADER.strip().split(","), [datetime.date(2021, 9, 2), 1, "B", 2]])
    problem = load(proteins="protein,copies,radius_nm\nSEPT2,5,2\nB,5,2", crosslinks=links)
    assert by_pair(problem, problem.data.values) == {("SEPT2", "B"): 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "It is empty"),
        (b"\x89PNG\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 and no more", "cannot be read as a workbook"),
        (gzip.compress(LINK_HEADER.encode())[:-9], "cannot be read"),
    ],
    ids=["empty", "picture", "cut workbook", "cut gzip"],
)
def test_file_that_is_not_a_table_is_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        read_links(write("links.csv", content))


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_links(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_links(tmp_path)


def test_oversized_files_are_refused_unread(write):
    with write("huge.csv", LINK_HEADER).open("r+b") as sparse:
        sparse.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="4,096 MB, the limit"):
        read_links(sparse.name)
    with pytest.raises(InputError, match="the limit"):
        text.detect_encoding(write("small.gz", gzip.compress(b"a" * 2**22)), limit=2**20)


def test_sheet_that_reaches_far_is_not_loaded_whole(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "far.xlsx", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", '<worksheet><dimension ref="A1:XFD1048576"/></worksheet>')
    with pytest.raises(InputError, match="reaches cell XFD1048576"):
        read_links(path)


def test_writing_escapes_formulas_but_not_numbers(tmp_path):
    write_table(path := tmp_path / "out.csv", ["=h", "x"], [["=1+1", -1.5], ["@a", "-2e-3"], ["-a", "+b"], ["α", 3]])
    rows = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))
    assert rows == [["'=h", "x"], ["'=1+1", "-1.5"], ["'@a", "-2e-3"], ["'-a", "'+b"], ["α", "3"]]


def test_sheet_applies_only_to_the_workbooks_among_pooled_files(write):
    header = ["protein1", "position1", "protein2", "position2"]
    book = write("one.xlsx", workbook(First=[header, ["A", 1, "B", 1]], Second=[header, ["A", 1, "C", 1]]))
    links = read_links([book, write("two.csv", "B,1,C,1")], sheet="Second")
    assert links.pairs == {("A", "C"): 1, ("B", "C"): 1}


def test_workbook_with_a_stray_cell_far_away_is_streamed(tmp_path):
    book = openpyxl.Workbook()
    for row in (LINK_HEADER.strip().split(","), ["A", 1, "B", 2]):
        book.active.append(row)
    book.active["XFD4000"] = " "
    book.save(path := tmp_path / "far.xlsx")
    assert read_links(path).residue_pairs == {("A", 1, "B", 2)}


def test_workbook_whose_two_time_stamps_of_a_member_differ(write):
    content = bytearray(as_workbook(LINK_HEADER + "A,1,B,2"))
    for member in zipfile.ZipFile(io.BytesIO(content)).infolist():
        content[member.header_offset + 10] ^= 1
    assert read_links(write("links.xlsx", bytes(content))).residue_pairs == {("A", 1, "B", 2)}
