"""Repeats the two tables of results and the learning curves of the paper by von Seggern and Sadeghi.

Usage: python examples/reproduce_paper.py SYSTEMS -o OUT [--iterations 100] [--frames 500] [--validate]

SYSTEMS holds the folders homogeneous/ and multiphase/. Each has problem.toml, and system.toml with the true well
depths. The first is fitted with the hypernetted-chain (HNC) equation, and the second by Monte Carlo. The tables give
the loss (Eq. 19 of the paper) and E_RMS, the error of the well depths (Eq. 21). If you run the script again, the fits
continue.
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
parser.add_argument("--frames", type=int, default=500, help="per replica and iteration; here a frame is one sweep")
parser.add_argument("--validate", action="store_true", help="add a longer run after every tenth iteration")
arguments = parser.parse_args()


def run(system: str, engine: str, method: str) -> tuple[FitResult, str]:
    """Fit one system, and return the result with a remark for the table, which is empty unless the fit failed."""
    folder = arguments.output / f"{system}-{method}"
    options = {"frames": arguments.frames, "validate": arguments.validate} if engine == "mc" else {}
    try:
        problem = arguments.systems / system / "problem.toml"
        result = fit(problem, folder, engine=engine, method=method, iterations=arguments.iterations, seed=1, **options)
        return result, ""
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
        # Use the losses of the validation runs if there are any, and otherwise those of the iterations.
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
