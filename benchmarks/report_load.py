"""Measures the size of the HTML report of a synthetic proteome, and the time to write it and to open it.

Usage: python benchmarks/report_load.py [--proteins 2000] [--fit] [--keep FOLDER]

It needs playwright, and chromium on the PATH. The report of the link model is measured, and with --fit also that of a
fit of three iterations. A page counts as open once its network has been drawn. Each trial uses a new browser.
"""

import argparse
import dataclasses
import shutil
import tempfile
from pathlib import Path
from statistics import median
from time import monotonic

from playwright.sync_api import sync_playwright

from openmm_xlpot import MonteCarlo
from xlanalysis import fit, infer_contacts, init_problem
from xlanalysis.report import write_report
from xlanalysis.synthetic import draw_proteome, write_experiment

AFTER_DRAWING = """async () => {
    for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
    return performance.now() / 1000;
}"""


def seconds_to_open(path: Path) -> float:
    """Return the seconds from the start of the navigation until the browser has drawn the page."""
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        page.goto(path.resolve().as_uri())
        return page.evaluate(AFTER_DRAWING)


def measure(result, path: Path) -> None:
    began = monotonic()
    write_report(result, path, overwrite=True)
    written = monotonic() - began
    opened = [seconds_to_open(path) for _ in range(5)]
    print(
        f"{path.name}: {path.stat().st_size / 1e6:.2f} MB, written in {written:.1f} s, opens in {median(opened):.2f} s "
        f"(the median of {len(opened)}; the slowest took {max(opened):.2f} s)",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--proteins", type=int, default=2000)
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        count = arguments.proteins
        proteome = draw_proteome(count, seed=1, decades=2, complex_like_share=2 / count)
        write_experiment(proteome, folder, seed=1, links=6 * count, self_links=5 * count)
        files = {"crosslinks": folder / "links.csv", "proteins": folder / "proteins.csv"}
        problem = init_problem(folder / "problem.toml", **files, volume=proteome.volume, overwrite=True)
        contacts = infer_contacts(problem)
        sample = contacts.fit.sample
        print(
            f"{sample.has_links.sum():,} linked proteins, {sample.links.sum():,} links on {len(sample.links):,} pairs"
        )
        measure(contacts, folder / "contacts.html")
        if arguments.fit:
            quick = dataclasses.replace(problem, monte_carlo=MonteCarlo(warmup=100))
            output = arguments.keep and folder / "fit"
            measure(fit(quick, output, seed=1, replicas=1, iterations=3, overwrite=True), folder / "fit.html")


if __name__ == "__main__":
    main()
