"""Time and memory of `xlpot links` on a large table.

    python benchmarks/read_links.py [--rows 1000000]

The table is a synthetic xiVIEW export of 20 columns among 5,000 proteins. Nearly every row is a new link, which is the
worst case for memory.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from random import Random

HEADER = "Protein1,Decoy1,PepSeq1,PepPos1,LinkPos1,Protein2,Decoy2,PepSeq2,PepPos2,LinkPos2,Score,Charge,Run,Scan"
HEADER += ",ExpMz,CalcMz,RT,Intensity,Crosslinker,FDR"


def write_links(path: Path, rows: int) -> None:
    """A seeded table in which 2 % of the ends are decoys."""
    random = Random(0)

    def end() -> str:
        protein, decoy = random.randrange(5000), str(random.random() < 0.02).lower()
        return (
            f"sp|P{protein:05}|G{protein}_HUMAN,{decoy},GILQTVKVVDELVK,{random.randint(1, 900)},{random.randint(1, 14)}"
        )

    with path.open("w") as stream:
        stream.write(HEADER + "\n")
        for scan in range(rows):
            stream.write(f"{end()},{end()},{30 * random.random():.4f},4,fraction_07,{scan},")
            stream.write("825.421672,825.422409,84.0993,43633612.8,DSSO,0.01\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        write_links(path := Path(folder) / "links.csv", rows)
        start = time.perf_counter()
        command = [sys.executable, "-m", "xlanalysis.cli", "links", str(path), "--json"]
        output = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
        wall, megabytes = time.perf_counter() - start, path.stat().st_size / 1e6
    counts, usage = json.loads(output), resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"{counts['rows']:,} rows, {megabytes:.0f} MB, {counts['unique']:,} links in {counts['inter_pairs']:,} pairs")
    print(f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {wall:.1f} s of wall time, {peak:.2f} GB at the peak")


if __name__ == "__main__":
    main()
