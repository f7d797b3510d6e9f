"""The two results tables and the learning curves of von Seggern and Sadeghi, at a budget of your choice.

Usage: python examples/reproduce_paper.py SYSTEMS -o OUT [--iterations 100] [--frames 500] [--validate]

SYSTEMS holds the folders homogeneous/ and multiphase/, each with problem.toml and, for the true ε, system.toml. The
first is fitted by HNC, the second by Monte Carlo. Run again, the fits resume.
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from openmm_xlpot import ComputationError
from xlanalysis import FitResult, fit, load_problem, read_fit

LOW_DENSITY = "gd-ldl", "adam-ldl", "newton-ldl", "trust-ldl"
STUDIES = {
    "homogeneous": ("hnc", LOW_DENSITY),
    "multiphase": ("mc", (*LOW_DENSITY, "gd-exact", "adam-exact", "newton-exact")),
}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("systems", type=Path)
parser.add_argument("-o", "--output", type=Path, required=True)
parser.add_argument("--iterations", type=int, default=100)
parser.add_argument("--frames", type=int, default=500, help="of each replica; for the tegument, a frame is a sweep")
parser.add_argument("--validate", action="store_true", help="the paper's longer run after every tenth iteration")
arguments = parser.parse_args()


def run(system: str, engine: str, method: str) -> tuple[FitResult, str]:
    """A fit, and a remark if the method drove the simulation into collapse."""
    folder = arguments.output / f"{system}-{method}"
    options = {"frames": arguments.frames, "validate": arguments.validate} if engine == "mc" else {}
    try:
        problem = arguments.systems / system / "problem.toml"
        return fit(
            problem, folder, engine=engine, method=method, iterations=arguments.iterations, seed=1, **options
        ), ""
    except ComputationError:
        result = read_fit(folder)
        return result, f"failed in iteration {len(result.history)}"


figure = Figure(figsize=(10, 7), layout="constrained")
for (loss_axes, error_axes), (system, (engine, methods)) in zip(figure.subplots(2, 2), STUDIES.items(), strict=True):
    truth = load_problem(arguments.systems / system / "system.toml").model.mixture.epsilon
    print(f"\n{system}, at the iteration of lowest loss\n\n| method | iteration | loss | E_RMS (kT) | last E_RMS | |")
    print("|---|---|---|---|---|---|")
    for method in methods:
        result, remark = run(system, engine, method)
        history, errors = result.history, result.history.rms_error(truth)
        losses = dict(zip(history.validated, history.validation_loss, strict=True)) or dict(enumerate(history.loss))
        best = min(losses, key=losses.get)
        print(
            f"| {method} | {best} | {losses[best]:.2g} | {errors[best]:.3f} | {errors[-1]:.3f} | {remark} |", flush=True
        )
        loss_axes.semilogy(history.loss, label=method)
        error_axes.semilogy(errors)
    loss_axes.set(title=system, xlabel="iteration", ylabel="loss")
    error_axes.set(title=system, xlabel="iteration", ylabel="E_RMS (kT)")
    loss_axes.legend(fontsize="small", ncols=2)
figure.savefig(arguments.output / "learning_curves.png", dpi=90)
