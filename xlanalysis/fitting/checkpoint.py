"""The state of a fit as plain arrays and values, under the names of the fit folder's schema.

Every name is spelt out, so the classes may change while stored fits stay as they are.
"""

from __future__ import annotations

from typing import Any

from ..result import History
from .pool import Pool, Run
from .published import Moments
from .response import MeanJacobian
from .state import State

Tree = dict[str, Any]


def state_tree(state: State) -> Tree:
    """All but the history."""
    return {
        "epsilon": state.epsilon,
        "answer": state.answer,
        "last_step": state.last_step,
        "ceiling": state.ceiling,
        "remaining": state.remaining,
        "gathering": state.gathering,
        "hnc_steps": state.hnc_steps,
        "setbacks": state.setbacks,
        "failures": state.failures,
        "chains": state.chains,
        "adam": {"first": state.moments.first, "second": state.moments.second, "steps": state.moments.steps},
        "pool": state.pool and _pool_tree(state.pool),
    }


def state_of(tree: Tree, history: History) -> State:
    """The inverse of `state_tree`."""
    return State(
        epsilon=tree["epsilon"],
        answer=tree["answer"],
        last_step=tree["last_step"],
        ceiling=tree["ceiling"],
        remaining=tree["remaining"],
        gathering=tree["gathering"],
        hnc_steps=tree["hnc_steps"],
        setbacks=tree["setbacks"],
        failures=tree["failures"],
        chains=tree["chains"],
        moments=Moments(tree["adam"]["first"], tree["adam"]["second"], tree["adam"]["steps"]),
        pool=tree["pool"] and _pool_of(tree["pool"]),
        history=history,
    )


def _pool_tree(pool: Pool) -> Tree:
    runs = [
        {
            "epsilon": run.epsilon,
            "replica": run.replica,
            "frames": run.frames,
            "counts": run.counts,
            "pair_counts": run.pair_counts,
            "dh_depsilon": run.dh_depsilon,
        }
        for run in pool.runs
    ]
    return {
        "runs": runs,
        "epsilon": pool.epsilon,
        "pair_numbers": pool.jacobian.pair_numbers,
        "ldl": pool.jacobian.ldl,
        "jacobian_halves": pool.jacobian.halves,
        "total_frames": pool.total_frames,
        "biased": pool.biased,
    }


def _pool_of(tree: Tree) -> Pool:
    runs = tuple(
        Run(run["epsilon"], run["replica"], run["frames"], run["counts"], run["pair_counts"], run["dh_depsilon"])
        for run in tree["runs"]
    )
    jacobian = MeanJacobian(tree["pair_numbers"], tree["ldl"], tree["jacobian_halves"])
    return Pool(runs, tree["total_frames"], jacobian, tree["epsilon"], tree["biased"])
