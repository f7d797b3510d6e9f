"""Measures the time and the memory that reading large tables of links and of proteins takes.

Usage: python benchmarks/reading.py [--rows 1000000] [--proteins 20000] [--samples 200]

`xlpot links` reads a synthetic xiVIEW export of 20 columns among 5,000 proteins. Nearly every row is a new link, which
is the worst case for memory. `xlpot init` reads a synthetic FragPipe table, with three columns for each sample, and
3,000 links; it takes one sample, and then the mean of all.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from random import Random

HEADER = "Protein1,Decoy1,PepSeq1,PepPos1,LinkPos1,Protein2,Decoy2,PepSeq2,PepPos2,LinkPos2,Score,Charge,Run,Scan"
HEADER += ",ExpMz,CalcMz,RT,Intensity,Crosslinker,FDR"


def write_links(path: Path, rows: int, proteins: int) -> None:
    """Write a seeded xiVIEW table, in which 2 % of the linked peptides are decoys."""
    rng = Random(0)

    def link_end() -> str:
        protein = rng.randrange(proteins)
        decoy = str(rng.random() < 0.02).lower()
        return f"sp|P{protein:05}|G{protein}_HUMAN,{decoy},GILQTVKVVDELVK,{rng.randint(1, 900)},{rng.randint(1, 14)}"

    with path.open("w") as stream:
        stream.write(HEADER + "\n")
        for scan in range(rows):
            stream.write(f"{link_end()},{link_end()},{30 * rng.random():.4f},4,fraction_07,{scan},")
            stream.write("825.421672,825.422409,84.0993,43633612.8,DSSO,0.01\n")


def write_proteins(path: Path, proteins: int, samples: int) -> None:
    """Write a seeded FragPipe table, in which a fifth of the intensities are missing."""
    rng = Random(0)
    header = ["Protein", "Protein ID", "Entry Name", "Gene", "Protein Length", "Protein Probability"]
    header += [f"s{n} {kind}" for kind in ("Spectral Count", "Intensity", "MaxLFQ Intensity") for n in range(samples)]
    with path.open("w") as stream:
        stream.write("\t".join(header) + "\n")
        for n in range(proteins):
            level = rng.lognormvariate(16, 1.5)
            amounts = ["" if rng.random() < 0.2 else f"{level * rng.uniform(0.5, 2):.2f}" for _ in range(samples)]
            names = [f"sp|P{n:05}|G{n}_HUMAN", f"P{n:05}", f"G{n}_HUMAN", f"G{n}", str(rng.randint(920, 1500)), "1"]
            stream.write("\t".join([*names, *["12"] * samples, *amounts, *amounts]) + "\n")


def measure(what: str, table: Path, *arguments: object) -> None:
    """Run `xlpot` in a process of its own, and print what it took."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "xlanalysis.cli", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as messages:
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=messages).pid, 0)
        if status:
            messages.seek(0)
            sys.exit(messages.read())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(
        f"{what}, {table.stat().st_size / 1e6:.0f} MB: {usage.ru_utime + usage.ru_stime:.1f} s of CPU, "
        f"{time.perf_counter() - start:.1f} s of wall time, {peak:.2f} GB at the peak"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--proteins", type=int, default=20_000)
    parser.add_argument("--samples", type=int, default=200)
    sizes = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        links = Path(folder) / "links.csv"
        table = Path(folder) / "combined_protein.tsv"
        write_links(links, sizes.rows, 5000)
        measure(f"{sizes.rows:,} links", links, "links", links, "--json")
        write_links(links, 3000, min(1000, sizes.proteins))
        write_proteins(table, sizes.proteins, sizes.samples)
        for sample in ("s0", "all"):
            options = ["--crosslinks", links, "--proteins", table, "--sample", sample, "-o", f"{folder}/{sample}.toml"]
            measure(f"{sizes.proteins:,} proteins, {sample} of {sizes.samples} samples", table, "init", *options)


if __name__ == "__main__":
    main()
