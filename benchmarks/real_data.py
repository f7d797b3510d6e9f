"""Fits public cross-linking data as a new user would, and judges each fit on the set's other experiment.

Usage: python benchmarks/real_data.py XLMS_FOLDER [--only NAME...] [--complexes] [--seed 1] [--keep DIR]
The folder holds ecoli/ and mouse_mito/ (two link files, proteins.csv and complexes.csv each) and score.py.
"""

import argparse
import json
import runpy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from commands import xlpot

from xlanalysis import load_problem, read_fit

SETS = {
    "dsso": ("ecoli", "links_dsso.csv", "links_bs3.csv", "--volume", "4.29e9"),
    "bs3": ("ecoli", "links_bs3.csv", "links_dsso.csv", "--volume", "4.29e9"),
    "liu": ("mouse_mito", "links_liu2018.csv", "links_schweppe2017.csv"),
    "schweppe": ("mouse_mito", "links_schweppe2017.csv", "links_liu2018.csv"),
}


def judge_contacts(folder, known):
    """How many bound pairs lie within a known complex, and how many of as many pairs with the most links."""
    pairs = pd.read_csv(folder / "contacts.csv").query("a != b").sample(frac=1, random_state=0)
    homes = pd.read_csv(known).groupby("protein")["complex"].agg(set).to_dict()
    pairs["within"] = [bool(homes.get(a, set()) & homes.get(b, set())) for a, b in zip(pairs.a, pairs.b, strict=True)]
    bound = pairs[pairs.p_bound > 0.5]
    return f"{bound.within.sum()} of {len(bound)} (by count alone {pairs.nlargest(len(bound), 'links').within.sum()})"


def judge_repeat(folder, seed):
    """The share of the measurable linked pairs that a new simulation gives within a factor of 1.5."""
    record = folder / "again.h5"
    xlpot("simulate", folder / "system.toml", "--engine", "mc", "--frames", 500, "--seed", seed, "-o", record)
    again = pd.DataFrame(json.loads(xlpot("analyze", record, "--json").output)["pairs"])
    pairs = pd.read_csv(folder / "epsilon.csv").query("observed > 0 and pair_number > 0.05")
    both = pairs.merge(again, "left", on=["a", "b"], suffixes=("", "_again")).fillna({"pair_number_again": 0})
    ratio = both.pair_number_again / both.pair_number
    return f"{np.mean((ratio > 1 / 1.5) & (ratio < 1.5)):.1%} of {len(both)}"


def run(name, root, place, complexes, seed):
    data, train, test, *options = SETS[name]
    data, problem, out = root / data, place / "problem.toml", place / "out"
    options += ["--complexes", data / "complexes.csv"] * complexes
    xlpot("init", "--crosslinks", data / train, "--proteins", data / "proteins.csv", *options, "-o", problem)
    alone = xlpot("contacts", problem, "-o", place / "contacts")
    fitted = xlpot("fit", problem, "-o", out, "--seed", seed)
    result, sample = read_fit(out), load_problem(problem).evidence.proteins

    trial = runpy.run_path(str(root / "score.py"))["Trial"](data / "proteins.csv", data / train, data / test)
    trial.pairs.to_csv(place / "pairs.csv", index=False)
    xlpot("predict", out, "--pairs", place / "pairs.csv", "-o", place / "predicted.csv")
    held = pd.read_csv(out / "epsilon.csv").observed.sum() / trial.train[trial.upper].sum()
    mixture = result.model.mixture
    print(
        f"{name}: {len(mixture.species)} species, {mixture.n_particles:,} particles",
        f"contacts: {alone.seconds:.0f} s; bound pairs within a known complex: "
        f"{judge_contacts(place / 'contacts', data / 'complexes.csv')}; Q03265 is suspect: "
        f"{'Q03265' in result.contacts.suspects}",
        f"fit: {fitted.seconds:.0f} s, {fitted.gigabytes:.2f} GB. {result.verdict}",
        f"volume fraction {result.model.volume_fraction:.4f}, the table's {sample.volume_fraction:.4f}; "
        f"{held:.1%} of the links are in epsilon.csv",
        f"score {trial.score_file(place / 'predicted.csv'):.2f}, the counts' {trial.baseline():.2f}",
        f"a new simulation repeats {judge_repeat(out, seed + 1000)}",
        sep="\n  ",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--complexes", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="keep the results in this new folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.only:
            run(name, arguments.folder, (arguments.keep or Path(scratch)) / name, arguments.complexes, arguments.seed)


if __name__ == "__main__":
    main()
