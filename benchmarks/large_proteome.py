"""Measures the time and the memory of each command, from `xlpot init` to `xlpot export`, on a synthetic proteome.

Usage: python benchmarks/large_proteome.py [--proteins N] [--linked N] [--links N] [--grouped SHARE] [--keep DIR]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from commands import xlpot

from xlanalysis import read_fit
from xlanalysis.inputs import write_table


def write_proteome(folder, proteins, linked, links, grouped, seed):
    """Write proteins.csv, whose copies span six orders of magnitude, and links.csv.

    Of the `proteins`, `linked` have at least one of the `links`. The fraction `grouped` of those form complexes of two
    to eight proteins, and have half of their links within their complex.
    """
    rng = np.random.default_rng(seed)
    copies = 10 ** rng.uniform(0, 6, proteins)
    lengths = np.exp(rng.normal(5.8, 0.6, proteins)).astype(int) + 30
    chosen = rng.choice(proteins, linked, replace=False, p=copies**0.4 / np.sum(copies**0.4))
    complex_of = np.repeat(np.arange(linked), rng.integers(2, 9, linked))[:linked]
    # Each remaining protein gets a negative number of its own, and so is in no complex.
    complex_of[int(grouped * linked) :] = -np.arange(1, linked - int(grouped * linked) + 1)
    link_probability = (copies * lengths**0.5)[chosen] ** 0.7
    link_probability /= link_probability.sum()
    rows = []
    first_ends = np.concatenate([np.arange(linked), rng.choice(linked, links - linked, p=link_probability)])
    for number, a in enumerate(first_ends):
        weights = link_probability * (np.arange(linked) != a)
        if rng.random() < 0.5 and np.sum(complex_of == complex_of[a]) > 1:
            weights *= complex_of == complex_of[a]
        b = rng.choice(linked, p=weights / weights.sum())
        rows.append((f"P{chosen[a]}", 1 + number % 97, f"P{chosen[b]}", 1 + number // 97))
    write_table(folder / "links.csv", ("protein1", "position1", "protein2", "position2"), rows)
    names = [f"P{number}" for number in range(proteins)]
    write_table(folder / "proteins.csv", ("protein", "length", "copies"), zip(names, lengths, copies, strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in (("proteins", 10_000), ("linked", 2_000), ("links", 5_000), ("seed", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--grouped", type=float, default=0.25, help="the share of linked proteins in complexes")
    parser.add_argument("--keep", type=Path, help="keep the results in this new folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        write_proteome(folder, arguments.proteins, arguments.linked, arguments.links, arguments.grouped, arguments.seed)
        problem, out = folder / "problem.toml", folder / "out"
        for step in (
            ("init", "--crosslinks", folder / "links.csv", "--proteins", folder / "proteins.csv", "-o", problem),
            ("contacts", problem, "-o", folder / "contacts"),
            ("fit", problem, "-o", out, "--seed", arguments.seed),
            ("analyze", out / "check.h5", "--json"),
            ("export", out, "--format", "cytoscape", "-o", folder / "network.graphml"),
        ):
            run = xlpot(*step)
            print(f"{step[0]}: {run.seconds:.0f} s, {run.gigabytes:.2f} GB", flush=True)
        result = read_fit(out)
        mixture = result.model.mixture
        size = sum(file.stat().st_size for file in out.iterdir())
        print(
            f"{len(mixture.species):,} species, {mixture.n_particles:,} particles; the folder takes {size / 1e6:.0f} MB"
        )
        print(result.verdict)


if __name__ == "__main__":
    main()
