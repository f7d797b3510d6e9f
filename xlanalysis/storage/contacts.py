"""Stores the link model's result, as the file `contacts.h5` or as a group of `fit.h5`.

The link model estimates each pair's contacts from its cross-links. `schema.CONTACTS` explains the stored names. The
dictionaries here map each attribute of a class to its name in the files, which never changes.
"""

from __future__ import annotations

from pathlib import Path

from openmm_xlpot.record import CONTACTS_FORMAT, create_versioned, open_versioned

from ..contacts.checks import HeldOut
from ..contacts.factors import Factors
from ..contacts.likelihood import Hyperparameters, Likelihood
from ..contacts.link_fit import LinkFit
from ..contacts.posterior import PairPosterior
from ..contacts.result import Contacts
from ..low_density import LowDensityLimit
from ..problem import Prior
from ..sample import Sample
from . import schema
from .trees import Tree, attributes_as_tree, read_tree, write_tree

HYPERPARAMETER_NAMES = {
    "log_scale": "log_scale",
    "complex_logit": "bound_logit",
    "log_occupancy": "log_occupancy",
    "false_logit": "false_logit",
    "log_dispersion": "log_dispersion",
}
FACTOR_NAMES = {
    "mean": "mean",
    "variance": "variance",
    "prior_mean": "usual",
    "scale_information": "scale_information",
    "converged": "settled",
}
POSTERIOR_NAMES = {
    "epsilon": "epsilon",
    "contacts": "contacts",
    "p_complex": "bound",
    "expected_links": "expected",
    "log_error": "error",
}


def save_contacts(path: Path, contacts: Contacts) -> None:
    """Write the file, replacing an earlier one in a single step."""
    with create_versioned(path, CONTACTS_FORMAT) as file:
        write_tree(file, contacts_tree(contacts), schema.CONTACTS)


def load_contacts(path: Path) -> Contacts:
    with open_versioned(path, CONTACTS_FORMAT) as file:
        return contacts_of(read_tree(file, schema.CONTACTS))


def contacts_tree(contacts: Contacts) -> Tree:
    """Return the contacts as nested dictionaries under the stored names."""
    fit, likelihood = contacts.fit, contacts.fit.factors.likelihood
    return {
        "sample": attributes_as_tree(fit.sample, schema.SAMPLE),
        "prior": attributes_as_tree(likelihood.prior, schema.PRIOR),
        "mixing": attributes_as_tree(likelihood.low_density, schema.CONTACTS["mixing"]),
        "traits": _to_stored(likelihood.hyperparameters, HYPERPARAMETER_NAMES),
        "exposures": likelihood.exposures,
        "factors": _to_stored(fit.factors, FACTOR_NAMES),
        "pairs": {"places": fit.pair_indices, **_to_stored(fit.posterior, POSTERIOR_NAMES)},
        "held_out": attributes_as_tree(contacts.held_out, schema.CONTACTS["held_out?"]),
        "notices": contacts.notices,
    }


def contacts_of(tree: Tree) -> Contacts:
    """Rebuild the contacts from the nested dictionaries that `contacts_tree` returns."""
    hyperparameters = Hyperparameters(**_from_stored(tree["traits"], HYPERPARAMETER_NAMES))
    likelihood = Likelihood(
        hyperparameters, tree["exposures"], Prior(**tree["prior"]), LowDensityLimit(**tree["mixing"])
    )
    factors = Factors(likelihood, **_from_stored(tree["factors"], FACTOR_NAMES))
    posterior = PairPosterior(**_from_stored(tree["pairs"], POSTERIOR_NAMES))
    fit = LinkFit(Sample(**tree["sample"]), factors, tree["pairs"]["places"], posterior)
    return Contacts(fit, tree["held_out"] and HeldOut(**tree["held_out"]), tree["notices"])


def _to_stored(value: object, stored_names: dict[str, str]) -> Tree:
    return {stored: getattr(value, name) for name, stored in stored_names.items()}


def _from_stored(tree: Tree, stored_names: dict[str, str]) -> Tree:
    return {name: tree[stored] for name, stored in stored_names.items()}
