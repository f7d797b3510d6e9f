"""Results of any size, made without fitting."""

import numpy as np

from openmm_xlpot import Mixture, Model, MonteCarlo
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.record import record_from_frames
from openmm_xlpot.sampler import Segment
from xlanalysis.problem import LinkCounts, Problem
from xlanalysis.result import FitResult, History

AWKWARD_NAMES = (
    "<script>x</script>",
    "=1+1",
    "a/b",
    "α-tubulin",
    "$x^$",
    "_hidden",
    "核孔\x0b\"'&amp;",
    "sp|P49687|NU145_YEAST Nucleoporin NUP145 OS=Saccharomyces cerevisiae " + "x" * 200,
)


def made_up_fit(species, iterations=12):
    """Return a fit to links in which every third species is of one family, whose members attract each other."""
    rng, m = np.random.default_rng(0), len(species)
    family = np.arange(m) % 3
    mixture = Mixture(species, rng.integers(10, 40, m), rng.uniform(2, 3, m), 2.0 * (family[:, None] == family) - 0.8)
    q = len(mixture.pairs)
    model = Model(mixture.with_epsilon(mixture.epsilon + rng.normal(0, 0.3, q)), volume=50_000 * m)
    epsilon = model.mixture.epsilon
    pair_numbers = mixture.possible_pairs / model.volume * 4 * mixture.contact_distances**3 * np.exp(epsilon) / 2
    observed = np.array([a != b for a, b in mixture.pairs])
    links = rng.poisson(4 * pair_numbers) * observed
    error = 1.5 / np.sqrt(1 + 2 * links)
    steps = np.arange(iterations)
    history = History(
        epsilon=np.outer(1 - 0.6**steps, epsilon),
        loss=0.5 + 20 * 0.4**steps,
        frames=np.full(iterations, 100),
        seconds=np.ones(iterations),
        validated=steps[9::10],
        validation_loss=np.full(len(steps[9::10]), 0.45),
    )
    return FitResult(
        problem=Problem(
            model.with_epsilon(0.0),
            LinkCounts(links, observed, np.ones(q)),
            notices=(f"The protein {species[0]}-2 has no copy number and is left out.",),
        ),
        model=model,
        ci_low=epsilon - 1.96 * error,
        ci_high=epsilon + 1.96 * error,
        status=tuple(np.where(observed, np.where(links > 0, "determined", "bounded"), "prior").tolist()),
        covariance=np.diag(error**2),
        sampling_error=error / 10,
        ensemble=epsilon + error * rng.normal(size=(4, q)),
        pair_numbers=pair_numbers,
        pair_number_sem=pair_numbers / 100,
        scale=4.0,
        scale_interval=(3.1, 5.2),
        converged=True,
        verdict=f"The fit converged after {iterations} iterations.",
        assumptions=("Links are Poisson counts.",),
        warnings=(f"{species[0]} was sampled slowly.",),
        history=history,
        method="auto",
        engine="hnc+mc",
        seed=4711,
        replicas=2,
        versions={"openmm-xlpot": "0.1.0", "numpy": "2.0.1"},
        record=None,
    )


def sampled_record(model, frames=400):
    """Return the record of a short Monte Carlo run, in four segments, with snapshots."""
    sampler, parts = MonteCarlo(), []
    chain = sampler.start(model, seed=1)
    for seed in range(4):
        segment = Segment(frames // 4, discard=50 * (seed == 0), positions_every=frames // 16)
        part, chain = sampler.run(model, chain, segment, seed=seed)
        parts.append(part)
    final = Snapshot(chain.step, chain.positions, model.box)
    return record_from_frames(model, [parts], engine="mc", settings={"interval": 1}, seed=1, final=[final])
