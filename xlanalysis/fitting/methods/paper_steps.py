"""The steps of the seven methods of von Seggern and Sadeghi, with their step sizes.

A method's name joins a family to a Jacobian ∂z/∂ε of the pair numbers z with respect to the well depths ε. The families
are gradient descent (`gd`), Adam, and the predictor–corrector methods `newton` and `trust`. The Jacobian is the
low-density limit (`ldl`) or the `exact` one. Array dimensions: the Q pairs of species.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.stop_flag import raise_if_stopped

from ..data.objectives import Objective
from ..state import AdamMoments
from .evaluation import Evaluation, well_shape_in_bins

DESCENT_STEP = 25.0
"""The step size α in Eq. 7 of the paper. It suits 55 pairs, and overshoots with fewer than about 20."""
ADAM_STEP = 0.7
ADAM_DECAYS = 0.7, 0.9
ADAM_OFFSET = 1e-8
TRUST_RADIUS = 0.5**0.5
"""The largest root mean square of a predictor step, in kT."""
PREDICTOR_TOLERANCE = 1e-10

Predictor = Callable[[Floats], tuple[Floats, Floats]]
"""Takes a (Q,) step in ε, and returns the predicted (Q,) pair numbers and their Jacobian: (Q, Q), or its diagonal."""


def paper_step(
    method: str, objective: Objective, evaluation: Evaluation, moments: AdamMoments | None
) -> tuple[Floats, AdamMoments | None]:
    """Return the next ε of a method such as "adam-ldl", kept at or above minus the core strength, and Adam's memory."""
    family, derivative = method.split("-")
    jacobian = evaluation.ldl_jacobian if derivative == "ldl" else evaluation.exact_jacobian()
    if family in ("gd", "adam"):
        gradient = _loss_and_gradient(objective, evaluation.pair_numbers, jacobian, evaluation.epsilon)[1]
        step, moments = adam_step(gradient, moments) if family == "adam" else (descent_step(gradient), moments)
    else:
        predictor = linear_predictor(evaluation, jacobian) if family == "newton" else ldl_predictor(evaluation)
        step = predictor_step(objective, predictor, evaluation.epsilon)
    return np.maximum(evaluation.epsilon + step, -evaluation.model.mixture.core_strength), moments


def descent_step(gradient: Floats) -> Floats:
    """Return the step of plain gradient descent (Eq. 7 of the paper)."""
    return -DESCENT_STEP * gradient


def adam_step(gradient: Floats, moments: AdamMoments | None) -> tuple[Floats, AdamMoments]:
    """Return the step of Kingma and Ba's Adam, with its correction for the start from zero, and the new moments."""
    moments = moments or AdamMoments(0 * gradient, 0 * gradient, 0)
    beta1, beta2 = ADAM_DECAYS
    steps = moments.steps + 1
    first = beta1 * moments.first + (1 - beta1) * gradient
    second = beta2 * moments.second + (1 - beta2) * gradient**2
    step = -ADAM_STEP * first / (1 - beta1**steps) / (np.sqrt(second / (1 - beta2**steps)) + ADAM_OFFSET)
    return step, AdamMoments(first, second, steps)


def linear_predictor(evaluation: Evaluation, jacobian: Floats) -> Predictor:
    """Return the predictor of the Newton methods, z + J · step (Eq. 15 of the paper)."""

    def predict(step: Floats) -> tuple[Floats, Floats]:
        return evaluation.pair_numbers + (jacobian @ step if jacobian.ndim == 2 else jacobian * step), jacobian

    return predict


def ldl_predictor(evaluation: Evaluation) -> Predictor:
    """Return the predictor of trust-LDL (Eq. 14 of the paper), which holds the cavity function fixed.

    The contacts at each distance then change only by the Boltzmann factor of the change in the potential there.
    """
    shape = well_shape_in_bins(evaluation.model.mixture)
    contacts = evaluation.pair_numbers[:, None] * evaluation.distance_distributions

    def predict(step: Floats) -> tuple[Floats, Floats]:
        predicted = contacts * np.exp(np.minimum(step, 100)[:, None] * shape)
        return predicted.sum(axis=1), predicted @ shape

    return predict


def predictor_step(objective: Objective, predictor: Predictor, epsilon: Floats) -> Floats:
    """Return the step to a local minimum of the predicted loss within the trust radius, as SLSQP finds it."""
    from scipy.optimize import minimize

    def loss(step: Floats) -> tuple[float, Floats]:
        raise_if_stopped()
        return _loss_and_gradient(objective, *predictor(step), epsilon + step)

    region = {"type": "ineq", "fun": lambda x: TRUST_RADIUS**2 - np.mean(x**2), "jac": lambda x: -2 * x / len(x)}
    options = {"ftol": PREDICTOR_TOLERANCE, "maxiter": 1000}
    step = minimize(loss, np.zeros_like(epsilon), jac=True, method="SLSQP", constraints=region, options=options).x

    # SLSQP may give up outside the trust region, or where a linear prediction reaches zero and the loss jumps. Any step
    # that lowers the predicted loss will do, so its last step is shortened until the loss does fall.
    step = np.nan_to_num(step) * TRUST_RADIUS / max(TRUST_RADIUS, np.sqrt(np.mean(step**2)))
    present_loss = loss(0 * step)[0]
    for shortened in 0.5 ** np.arange(20)[:, None] * step:
        if loss(shortened)[0] <= present_loss:
            return shortened
    return 0 * step


def _loss_and_gradient(objective: Objective, z: Floats, jacobian: Floats, epsilon: Floats) -> tuple[float, Floats]:
    """Return the loss and its total derivative with respect to ε, by the chain rule through the pair numbers `z`."""
    loss = objective.loss(z, epsilon)
    through_z = loss.pair_number_gradient @ jacobian if jacobian.ndim == 2 else loss.pair_number_gradient * jacobian
    return loss.value, loss.epsilon_gradient + through_z
