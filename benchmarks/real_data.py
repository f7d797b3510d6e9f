"""Fits public cross-linking data as a new user would, and scores each fit on a second experiment on the same sample.

Usage: python benchmarks/real_data.py XLMS_FOLDER [--only NAME...] [--molecules | --complexes] [--seed 1] [--keep DIR]

The folder holds score.py and the folders ecoli/ and mouse_mito/. Each of those has two files of links, proteins.csv and
complexes.csv, which lists the known complexes.
"""

import argparse
import json
import runpy
import tempfile
from pathlib import Path

import pandas as pd
from commands import xlpot

from xlanalysis import load_problem, read_fit

SETS = {
    "dsso": ("ecoli", "links_dsso.csv", "links_bs3.csv", "--volume", "4.29e9"),
    "bs3": ("ecoli", "links_bs3.csv", "links_dsso.csv", "--volume", "4.29e9"),
    "liu": ("mouse_mito", "links_liu2018.csv", "links_schweppe2017.csv"),
    "schweppe": ("mouse_mito", "links_schweppe2017.csv", "links_liu2018.csv"),
}
"""For each fit: the folder, the links that are fitted, the links that test it, and further options of `xlpot init`."""


def judge_contacts(folder, known):
    """Return, as text, how many complex-like pairs (`p_bound` above a half) lie within a known complex.

    For comparison, the same is counted for an equal number of pairs that simply have the most links.
    """
    pairs = pd.read_csv(folder / "contacts.csv").query("a != b").sample(frac=1, random_state=0)
    complexes_of = pd.read_csv(known).groupby("protein")["complex"].agg(set).to_dict()
    pairs["within"] = [
        bool(complexes_of.get(a, set()) & complexes_of.get(b, set())) for a, b in zip(pairs.a, pairs.b, strict=True)
    ]
    complex_like = pairs[pairs.p_bound > 0.5]
    most_linked = pairs.nlargest(len(complex_like), "links")
    return f"{complex_like.within.sum()} of {len(complex_like)} (by count alone {most_linked.within.sum()})"


def judge_touching(folder):
    """Return, as text, the share of the links of complex-like pairs that lie on pairs which touch in the fitted model.

    Two proteins touch if they have a contact for every fourth copy of the rarer one.
    """
    pairs = pd.read_csv(folder / "contacts.csv").query("a != b and p_bound > 0.5")
    fitted = pd.read_csv(folder / "epsilon.csv")
    numbers = dict(zip(map(frozenset, zip(fitted.a, fitted.b, strict=True)), fitted.pair_number, strict=True))
    copies = pd.read_csv(folder / "proteins.csv").set_index("protein").copies
    touches = [
        frozenset(pair) in numbers and numbers[frozenset(pair)] >= copies[list(pair)].min() / 4
        for pair in zip(pairs.a, pairs.b, strict=True)
    ]
    return f"{pairs.links[touches].sum() / pairs.links.sum():.1%} of {pairs.links.sum()}"


def judge_repeat(folder, seed):
    """Return, as text, the fraction of linked pairs whose pair number a new simulation repeats within 1.5-fold.

    Pairs with 0.05 contacts or fewer are too rare to measure, and are left out.
    """
    record = folder / "again.h5"
    xlpot("simulate", folder / "system.toml", "--engine", "mc", "--frames", 500, "--seed", seed, "-o", record)
    again = pd.DataFrame(json.loads(xlpot("analyze", record, "--json").output)["pairs"])
    pairs = pd.read_csv(folder / "epsilon.csv").query("observed > 0 and pair_number > 0.05")
    both = pairs.merge(again, "left", on=["a", "b"], suffixes=("", "_again")).fillna({"pair_number_again": 0})
    ratio = both.pair_number_again / both.pair_number
    repeats = (ratio > 1 / 1.5) & (ratio < 1.5)
    fitted = repeats[both.status != "bonded"]
    return f"{repeats.mean():.1%} of {len(both)}, and {fitted.mean():.1%} of the {len(fitted)} outside molecules"


def run(name, root, folder, known_as, seed):
    """Fit one of the `SETS` from the data in `root`, write the results into `folder`, and print the scores.

    `known_as` is the option that gives the known complexes to `xlpot init`, or None.
    """
    data, train, test, *options = SETS[name]
    data = root / data
    problem = folder / "problem.toml"
    out = folder / "out"
    if known_as:
        options += [known_as, data / "complexes.csv"]
    xlpot("init", "--crosslinks", data / train, "--proteins", data / "proteins.csv", *options, "-o", problem)
    contacts_run = xlpot("contacts", problem, "-o", folder / "contacts")
    fit_run = xlpot("fit", problem, "-o", out, "--seed", seed)
    result = read_fit(out)
    sample = load_problem(problem).evidence.proteins

    trial = runpy.run_path(str(root / "score.py"))["Trial"](data / "proteins.csv", data / train, data / test)
    trial.pairs.to_csv(folder / "pairs.csv", index=False)
    xlpot("predict", out, "--pairs", folder / "pairs.csv", "-o", folder / "predicted.csv")
    links_in_table = pd.read_csv(out / "epsilon.csv").observed.sum() / trial.train[trial.upper].sum()
    mixture = result.model.mixture
    print(
        f"{name}: {len(mixture.species)} species, {mixture.n_particles:,} particles, {len(mixture.bonds):,} bonds",
        f"contacts: {contacts_run.seconds:.0f} s; complex-like pairs within a known complex: "
        f"{judge_contacts(folder / 'contacts', data / 'complexes.csv')}; Q03265 is suspect: "
        f"{'Q03265' in result.contacts.suspects}",
        f"fit: {fit_run.seconds:.0f} s, {fit_run.gigabytes:.2f} GB. {result.verdict}",
        f"volume fraction {result.model.volume_fraction:.4f}, the table's {sample.volume_fraction:.4f}; "
        f"{links_in_table:.1%} of the links are in epsilon.csv",
        f"links of complex-like pairs that touch in the model: {judge_touching(out)}",
        f"score {trial.score_file(folder / 'predicted.csv'):.2f}, the counts' {trial.baseline():.2f}",
        f"a new simulation repeats {judge_repeat(out, seed + 1000)}",
        sep="\n  ",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=SETS, default=list(SETS))
    for option in ("--molecules", "--complexes"):
        parser.add_argument(option, dest="known_as", action="store_const", const=option)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="keep the results in this new folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.only:
            run(name, arguments.folder, (arguments.keep or Path(scratch)) / name, arguments.known_as, arguments.seed)


if __name__ == "__main__":
    main()
