"""The time and memory of every step on a made-up proteome, with copies over six decades.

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
    """Each linked protein has a link. The `grouped` share form complexes of two to eight, with half their links."""
    random = np.random.default_rng(seed)
    copies, lengths = 10 ** random.uniform(0, 6, proteins), np.exp(random.normal(5.8, 0.6, proteins)).astype(int) + 30
    chosen = random.choice(proteins, linked, replace=False, p=copies**0.4 / np.sum(copies**0.4))
    group = np.repeat(np.arange(linked), random.integers(2, 9, linked))[:linked]
    group[int(grouped * linked) :] = -np.arange(1, linked - int(grouped * linked) + 1)
    visible = (copies * lengths**0.5)[chosen] ** 0.7
    visible /= visible.sum()
    rows = []
    for number, a in enumerate(np.concatenate([np.arange(linked), random.choice(linked, links - linked, p=visible)])):
        weights = visible * (np.arange(linked) != a)
        if random.random() < 0.5 and np.sum(group == group[a]) > 1:
            weights *= group == group[a]
        b = random.choice(linked, p=weights / weights.sum())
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
        mixture, size = result.model.mixture, sum(file.stat().st_size for file in out.iterdir())
        print(
            f"{len(mixture.species):,} species, {mixture.n_particles:,} particles; the folder takes {size / 1e6:.0f} MB"
        )
        print(result.verdict)


if __name__ == "__main__":
    main()
