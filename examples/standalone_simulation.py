"""Simulates a mixture of two proteins, and prints the mean number of contacts of each pair of species.

Usage: python examples/standalone_simulation.py

The frames are saved in run.h5. If the script is interrupted and run again, it continues from that file.
"""

from openmm_xlpot import Mixture, Model, MonteCarlo, read_record, simulate

mixture = Mixture(
    species=["Scaffold", "Client"],
    copies=[40, 80],
    radii=[3.5, 2.0],  # nm
    epsilon={("Scaffold", "Client"): 2.0, ("Client", "Client"): -1.0},  # kT; positive attracts
)
model = Model(mixture, volume=100_000, temperature=298)  # nm³, K

# For Langevin dynamics in OpenMM, pass sampler=Dynamics().
simulate(model, "run.h5", frames=400, sampler=MonteCarlo(warmup=1000), seed=1)

record = read_record("run.h5")
for (a, b), mean in zip(mixture.pairs, record.pair_counts.mean(axis=0), strict=True):
    print(f"{a}-{b}: {mean:.1f} pairs in contact")
