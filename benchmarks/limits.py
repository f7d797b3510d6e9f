"""Runs each limit of the docs from both sides, jobs of ten times the usual size, and `--max-time` on the largest jobs.

Usage: python benchmarks/limits.py [--whole] [NAME...]

Each job is a process of its own under `ulimit -v` and a cap on its time, on Linux. A NAME picks the lines that begin
with it. Four limits take 7 GB or more, so their jobs run at a tenth of the size, unless --whole gives them 24 GB. The
exit status is 1 if any line is a miss.
"""

import argparse
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import sized_jobs as jobs
from commands import python

MB, GB = 2**20, 2**30
USUAL_MEMORY, WHOLE_MEMORY, SCARCE_MEMORY = 8e9, 24e9, 1.5e9
MAX_RUN, MAX_REFUSAL = 1200, 15
"""Seconds."""
MANY_ITERATIONS = "--iterations", 10_000, "--tolerance", 1e-9


class Limit(NamedTuple):
    """The `job` runs at the size `most`. Its refusal names the `cure` `beyond`, and the `relief` in scarce memory."""

    job: Callable
    most: float
    beyond: float
    cure: str
    relief: str | None = None
    is_heavy: bool = False


def fit_by(*options):
    return jobs.fit("pair_numbers", *options)


LIMITS = {
    "text table": Limit(jobs.text_table, 4 * GB, 4 * GB + 1, "remove the rows"),
    "FASTA file": Limit(jobs.fasta, 4 * GB, 4 * GB + 1, "remove the rows", "your organism", is_heavy=True),
    "workbook": Limit(jobs.workbook, GB, GB + 1, "remove the rows", "as CSV"),
    "structure": Limit(jobs.structure, GB, GB + 1, "remove the rows", "radius_nm", is_heavy=True),
    "mzIdentML": Limit(jobs.mzidentml, GB, GB + 1, "remove the rows", "as a table", is_heavy=True),
    "problem file": Limit(jobs.problem_file, MB, MB + 1, "the right file"),
    "species": Limit(fit_by(), 5000, 5001, "best_linked", "best_linked"),
    "species with HNC": Limit(fit_by("--engine", "hnc"), 200, 201, "best_linked", "best_linked"),
    "species with gd-exact": Limit(fit_by("--method", "gd-exact"), 200, 201, "best_linked", "best_linked"),
    "species with SLSQP": Limit(fit_by("--method", "trust-ldl"), 54, 55, "method auto"),
    "particles with mc": Limit(jobs.simulation("mc"), 10**7, 10**7 + 1, "Set particles", "Lower"),
    "particles with OpenMM": Limit(jobs.simulation("openmm"), 10**7, 10**7 + 1, "Set particles", "Lower", True),
    "HNC, widest radius": Limit(jobs.hnc, 25.5, 26, "fewer species", "fewer species"),
    "exact Jacobian, species": Limit(jobs.jacobian, 210, 211, "jacobian_of"),
}
USUAL_SIZES = {
    "text table": (jobs.text_table, 20 * MB),
    "FASTA file": (jobs.fasta, 5 * MB),
    "workbook": (jobs.workbook, 10 * MB),
    "structure": (jobs.structure, 5 * MB),
    "mzIdentML": (jobs.mzidentml, 5 * MB),
    "species with links": (jobs.fit("crosslinks"), 200),
    "particles with mc": (jobs.with_options(jobs.simulation("mc"), "--frames", 50), 10_000),
    "particles with OpenMM": (jobs.with_options(jobs.simulation("openmm"), "--frames", 10), 10_000),
}
TIME_LIMITS = {
    # The job, its size, --max-time, the exit status, and the seconds beyond it that docs/clusters.md allows.
    "reading": (jobs.fit_of_a_text_table, 2 * GB, 1, 1, 15),
    "particles with mc": (jobs.with_options(jobs.simulation("mc"), "--frames", 1000), 10**7, 10, 0, 15),
    "particles with OpenMM": (jobs.with_options(jobs.simulation("openmm"), "--frames", 1000), 5 * 10**6, 10, 0, 15),
    "species with SLSQP": (fit_by("--method", "trust-ldl", *MANY_ITERATIONS), 54, 10, 0, 30),
    "species with HNC": (fit_by("--engine", "hnc", *MANY_ITERATIONS), 200, 10, 0, 90),
    "species with links": (jobs.fit("crosslinks", *MANY_ITERATIONS), 5000, 180, 0, 90),
}


def run(job, size, memory=USUAL_MEMORY, seconds=MAX_RUN):
    with tempfile.TemporaryDirectory() as folder:
        return python(*job(Path(folder), size), most_bytes=memory, most_seconds=seconds)


def cost(done):
    return f"{done.cpu_seconds:.1f} s of CPU, {done.gigabytes:.2f} GB"


def both_sides(limit, whole):
    """Yields what was tried, its last run, and whether that ended as it should."""
    size = limit.most // 10 if limit.is_heavy and not whole else limit.most
    done = run(limit.job, size, WHOLE_MEMORY if limit.is_heavy and whole else USUAL_MEMORY)
    yield f"{size:,} runs in {cost(done)}", done, done.status == 0
    refusals = [(limit.beyond, USUAL_MEMORY, limit.cure), (limit.most, SCARCE_MEMORY, limit.relief)]
    for size, memory, cure in refusals[: 1 + bool(limit.relief)]:
        done = run(limit.job, size, memory, MAX_REFUSAL)
        refused = done.status == 2 and re.search(cure, done.errors) and "Traceback" not in done.errors
        yield f"{size:,} is refused with {memory / 1e9:g} GB after {done.seconds:.1f} s", done, refused


def tenfold(job, size):
    usual, large = run(job, size), run(job, 10 * size)
    time, memory = large.cpu_seconds / usual.cpu_seconds, large.gigabytes / usual.gigabytes
    line = f"{size:,} takes {cost(usual)}; ten times that, {time:.1f} and {memory:.1f} times as much"
    yield line, large, usual.status == large.status == 0 and max(time, memory) <= 10


def overrun(job, size, max_time, status, allowed):
    done = run(jobs.with_options(job, "--max-time", max_time), size, seconds=max_time + allowed)
    stopped = done.status == status and "time limit" in done.output + done.errors
    yield f"{size:,} ends {done.seconds - max_time:.1f} s after the limit, in {done.gigabytes:.2f} GB", done, stopped


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", default=[""])
    parser.add_argument("--whole", action="store_true")
    options, misses = parser.parse_args(), 0
    trials = {f"limit, {name}": both_sides(limit, options.whole) for name, limit in LIMITS.items()}
    trials |= {f"growth, {name}": tenfold(*usual) for name, usual in USUAL_SIZES.items()}
    trials |= {f"time, {name}": overrun(*timed) for name, timed in TIME_LIMITS.items()}
    run(jobs.fit("crosslinks"), 101)  # compiles the kernels
    for name, trial in trials.items():
        for line, done, holds in trial if f"{name}:".startswith(tuple(options.names)) else ():
            print(f"{name}: {line}", flush=True)
            if not holds:
                misses += 1
                print(f"    MISS, exit {done.status}: {done.errors.strip()[-300:]}", flush=True)
    sys.exit(bool(misses))


if __name__ == "__main__":
    main()
