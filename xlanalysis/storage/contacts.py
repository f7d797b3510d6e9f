"""The link model's result in a file: `contacts.h5`, or a group of `fit.h5`."""

from __future__ import annotations

from pathlib import Path

from openmm_xlpot.record import CONTACTS_FORMAT, create_stamped, open_stamped

from ..contacts.checks import HeldOut
from ..contacts.factors import Factors
from ..contacts.likelihood import Hyperparameters, Likelihood
from ..contacts.listing import LinkFit
from ..contacts.posterior import PairPosterior
from ..contacts.result import Contacts
from ..low_density import LowDensityLimit
from ..problem import Prior
from ..sample import Sample
from . import schema
from .trees import Tree, attributes, read_tree, write_tree


def save_contacts(path: Path, contacts: Contacts) -> None:
    """Replace the file in one step."""
    with create_stamped(path, CONTACTS_FORMAT) as file:
        write_tree(file, contacts_tree(contacts), schema.CONTACTS)


def load_contacts(path: Path) -> Contacts:
    """What `save_contacts` wrote."""
    with open_stamped(path, CONTACTS_FORMAT) as file:
        return contacts_of(read_tree(file, schema.CONTACTS))


def contacts_tree(contacts: Contacts) -> Tree:
    """Under the names of the schema. If an attribute is renamed, this fails and the format stays."""
    fit, rules = contacts.fit, schema.CONTACTS
    likelihood, pairs = (
        fit.factors.likelihood,
        {name: rule for name, rule in rules["pairs"].items() if name != "places"},
    )
    return {
        "sample": attributes(fit.sample, schema.SAMPLE),
        "prior": attributes(likelihood.prior, schema.PRIOR),
        "mixing": attributes(likelihood.mixing, rules["mixing"]),
        "traits": attributes(likelihood.traits, rules["traits"]),
        "exposures": likelihood.exposures,
        "factors": attributes(fit.factors, rules["factors"]),
        "pairs": {"places": fit.places, **(attributes(fit.posterior, pairs) or {})},
        "held_out": attributes(contacts.held_out, rules["held_out?"]),
        "notices": contacts.notices,
    }


def contacts_of(tree: Tree) -> Contacts:
    """The inverse of `contacts_tree`."""
    likelihood = Likelihood(
        Hyperparameters(**tree["traits"]), tree["exposures"], Prior(**tree["prior"]), LowDensityLimit(**tree["mixing"])
    )
    places = tree["pairs"].pop("places")
    fit = LinkFit(
        Sample(**tree["sample"]), Factors(likelihood, **tree["factors"]), places, PairPosterior(**tree["pairs"])
    )
    return Contacts(fit, tree["held_out"] and HeldOut(**tree["held_out"]), tree["notices"])
