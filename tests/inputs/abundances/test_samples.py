"""The right columns of a protein table count as samples, and a user's name for a sample finds the right one."""

import pytest

from openmm_xlpot import InputError
from xlanalysis.inputs.abundances.reading import read_proteins
from xlanalysis.inputs.omissions import Omissions

from ..saving import workbook


@pytest.fixture
def amounts(write):
    return lambda table, *samples: read_proteins(write("t", table), samples, None, Omissions()).amounts


@pytest.mark.parametrize(
    ("sample", "amount"), [("Dox+_1", 10), ("dox-_1", 30), ("Dox-*", 30), ("Dox*", 20), ("t1_*", 50), ("t1 a", 50)]
)
def test_punctuation_tells_samples_apart(amounts, sample, amount):
    assert amounts("protein,iBAQ Dox+_1,iBAQ Dox-_1,iBAQ t1_a,iBAQ t10_a\nA,10,30,50,70", sample) == {"A": amount}


@pytest.mark.parametrize(
    "table",
    [
        "protein,abundance wt,abundance wt SD,abundance ko,abundance_ko_sem\nA,100,3,300,5",
        "protein,iBAQ wt mean,iBAQ wt CV,iBAQ ko mean\nA,100,3,300",
        "Majority protein IDs,Copy number a,Copy number rank a,Copy number b\nA,100,1,300",
        "Majority protein IDs,iBAQ,iBAQ SD,iBAQ YPD\nA,400,100,300",
        "protein,iBAQ a,iBAQ b,log10 iBAQ a\nA,100,300,2",
    ],
)
def test_statistics_and_logarithms_beside_the_samples_are_not_averaged_in(amounts, table):
    assert amounts(table, "all") == {"A": 200}


def test_rank_is_not_an_amount_unless_it_is_named(amounts):
    table = "protein,Abundance rank,Intensity\nA,1,300\nB,2,100"
    assert (amounts(table), amounts(table, "Abundance rank")) == ({"A": 300, "B": 100}, {"A": 1, "B": 2})


def test_two_totals_of_one_name_must_agree(amounts):
    assert amounts("protein,copies,Copies\nA,5,5") == {"A": 5}
    for header in ("copies,Copies", "iBAQ +,iBAQ -"):
        with pytest.raises(InputError, match="disagree"):
            amounts(f"protein,{header}\nA,5,7")


@pytest.mark.parametrize("spelling", ["WT", "\uff57\uff54"])
def test_spellings_of_one_run_are_one_sample(amounts, spelling):
    assert amounts(f"protein,run,amount\nA,wt,1\nA,ko,2\nB,{spelling},3", "wt") == {"A": 1, "B": 3}


def test_relative_amounts_may_be_in_per_cent(amounts):
    assert amounts("protein,abundance\nA,75%\nB,0.25") == {"A": 0.75, "B": 0.25}
    with pytest.raises(InputError, match="75%"):
        amounts("protein,copies\nA,75%")


def test_error_for_a_column_of_zeros_offers_the_other_columns(amounts):
    with pytest.raises(InputError, match=r"zero in Razor Intensity.*another column: Razor Spectral Count"):
        amounts("Protein,Protein Probability,Razor Spectral Count,Razor Intensity\nA,1,5,0")


def test_remarks_beside_a_table_are_ignored(amounts):
    sheet = workbook(Data=[["protein", "copies"], ["A", 10, None, "from a blot", 3], [None, None, "checked"]])
    assert amounts(sheet) == amounts("protein,copies,,\nA,10,,from a blot") == {"A": 10}
    for shifted in ("protein,copies,\nA,10,5", workbook(Data=[["protein", "copies"], ["A", 10, 5]])):
        with pytest.raises(InputError, match="3 fields, but the header has 2"):
            amounts(shifted)
