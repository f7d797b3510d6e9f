"""Checks that the size limits in the manual hold, that costs grow at most linearly, and that `--max-time` is kept.

Usage: python benchmarks/limits.py [--whole] [NAME...]

Each limit is tried from both sides: a job at the limit must run, and one just beyond it must be refused with advice.
Each job is a process of its own under `ulimit -v` and a time limit, which needs Linux. A NAME selects the lines of
output that begin with it. The jobs of four limits take 7 GB or more, so they run at a tenth of the size, unless --whole
gives them 24 GB. The exit status is 1 if any check fails.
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

MB = 2**20
GB = 2**30

USUAL_MEMORY = 8e9
"""The bytes that a job may use, as on a laptop."""

WHOLE_MEMORY = 24e9
"""The bytes that the heavy jobs may use with --whole."""

SCARCE_MEMORY = 1.5e9
"""So few bytes that a job at its limit should be refused for lack of memory."""

MAX_RUN_SECONDS = 1200
"""The time after which a job that should succeed is killed."""

MAX_REFUSAL_SECONDS = 15
"""The time within which a job that is too large must have been refused."""

MANY_ITERATIONS = "--iterations", 10_000, "--tolerance", 1e-9
"""Options that keep a fit going until its time limit."""


class Limit(NamedTuple):
    """A documented limit on the size of a job.

    Attributes:
        job: a function from `sized_jobs`.
        max_size: the largest size that must run.
        refused_size: a size that must be refused.
        cure: a pattern that the message of that refusal must contain.
        memory_cure: the same for the refusal of `max_size` in `SCARCE_MEMORY`, or None if that is not tried.
        is_heavy: whether `max_size` needs `WHOLE_MEMORY`.
    """

    job: Callable
    max_size: float
    refused_size: float
    cure: str
    memory_cure: str | None = None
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


def run(job, size, memory=USUAL_MEMORY, seconds=MAX_RUN_SECONDS):
    with tempfile.TemporaryDirectory() as folder:
        return python(*job(Path(folder), size), max_bytes=memory, max_seconds=seconds)


def cost(done):
    return f"{done.cpu_seconds:.1f} s of CPU, {done.gigabytes:.2f} GB"


def check_limit(limit, whole):
    """Try both sides of a limit. Like each check, yield a line of text, the process, and whether it passed."""
    size = limit.max_size // 10 if limit.is_heavy and not whole else limit.max_size
    done = run(limit.job, size, WHOLE_MEMORY if limit.is_heavy and whole else USUAL_MEMORY)
    yield f"{size:,} runs in {cost(done)}", done, done.status == 0
    refusals = [(limit.refused_size, USUAL_MEMORY, limit.cure)]
    if limit.memory_cure:
        refusals.append((limit.max_size, SCARCE_MEMORY, limit.memory_cure))
    for size, memory, cure in refusals:
        done = run(limit.job, size, memory, MAX_REFUSAL_SECONDS)
        refused = done.status == 2 and re.search(cure, done.errors) and "Traceback" not in done.errors
        yield f"{size:,} is refused with {memory / 1e9:g} GB after {done.seconds:.1f} s", done, refused


def check_growth(job, size):
    """Check that a job of ten times the size takes at most ten times the CPU time and the memory."""
    usual, large = run(job, size), run(job, 10 * size)
    time, memory = large.cpu_seconds / usual.cpu_seconds, large.gigabytes / usual.gigabytes
    line = f"{size:,} takes {cost(usual)}; ten times that, {time:.1f} and {memory:.1f} times as much"
    yield line, large, usual.status == large.status == 0 and max(time, memory) <= 10


def check_max_time(job, size, max_time, status, allowed):
    """Check that a job ends with this exit `status`, at most `allowed` seconds after its `max_time`."""
    done = run(jobs.with_options(job, "--max-time", max_time), size, seconds=max_time + allowed)
    stopped = done.status == status and "time limit" in done.output + done.errors
    yield f"{size:,} ends {done.seconds - max_time:.1f} s after the limit, in {done.gigabytes:.2f} GB", done, stopped


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", default=[""])
    parser.add_argument("--whole", action="store_true")
    options = parser.parse_args()
    failures = 0
    checks = {f"limit, {name}": check_limit(limit, options.whole) for name, limit in LIMITS.items()}
    checks |= {f"growth, {name}": check_growth(*usual) for name, usual in USUAL_SIZES.items()}
    checks |= {f"time, {name}": check_max_time(*timed) for name, timed in TIME_LIMITS.items()}
    run(jobs.fit("crosslinks"), 101)  # compiles the kernels
    for name, check in checks.items():
        if not f"{name}:".startswith(tuple(options.names)):
            continue
        for line, done, passed in check:
            print(f"{name}: {line}", flush=True)
            if not passed:
                failures += 1
                print(f"    MISS, exit {done.status}: {done.errors.strip()[-300:]}", flush=True)
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
