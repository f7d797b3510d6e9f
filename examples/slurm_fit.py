"""Runs a fit on a SLURM cluster, with one job and one GPU for each replica (independent simulation).

Usage: python examples/slurm_fit.py PROBLEM.toml FOLDER

Install `openmm-xlpot[cluster]` here and on the compute nodes, and set the queue and the directives for your site.
Dask's scheduler runs in this process and listens on a port, so start it where only the cluster's nodes can reach it.
"""

import sys

from dask_jobqueue import SLURMCluster

from openmm_xlpot import workers
from xlanalysis import fit, load_problem

REPLICAS = 8

if __name__ == "__main__":
    problem, folder = load_problem(sys.argv[1]), sys.argv[2]
    with SLURMCluster(
        queue="gpu",
        cores=1,
        processes=1,
        memory="4GB",
        walltime="04:00:00",
        job_extra_directives=["--gpus=1"],  # leave this out for engine="mc"
        scheduler_options={"dashboard": False},
    ) as cluster:
        # A job that reaches its wall time is replaced, and its unfinished work runs again elsewhere.
        cluster.adapt(minimum_jobs=REPLICAS, maximum_jobs=REPLICAS)
        with workers(cluster.scheduler_address) as executor:
            fit(problem, folder, engine="openmm", replicas=REPLICAS, executor=executor, seed=1)
