"""Presents a fitted link model to users: as a table, as predictions, and as sentences on how far to trust it.

In that model, a pair's mean links are its contacts, times the experiment's *scale*, times a *factor* for each protein
that says how well it links. A *complex-like* pair has far more contacts than random ones.
"""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import InputError
from openmm_xlpot.messages import counted

from .checks import MIN_LINKS, SUSPECT_FACTOR, HeldOut, can_cross_validate, suspect_abundances
from .link_fit import LinkFit
from .suggested_complexes import suggest_complexes

if TYPE_CHECKING:
    import pandas as pd

MAX_NAMED_SUSPECTS = 5
"""The warning about suspect abundances names at most this many proteins."""
MAX_FALSE_SHARE = 0.15
"""A larger fitted share of false links gets a warning."""


@dataclass(frozen=True, eq=False, repr=False)
class Contacts:
    r"""The contacts that the links imply, for every protein of the table. No simulation went into them.

    Use `to_dataframe`, `predict`, `verdict`, `warnings`, `assumptions`, `notices`, `suspects` and `groups`. The
    attributes `fit` and `held_out` are internal.

    Examples:
        >>> from pathlib import Path
        >>> from xlanalysis import infer_contacts, init_problem
        >>> _ = Path("proteins.csv").write_text("protein,copies,radius_nm\nA,100,2\nB,100,3\nC,100,3")
        >>> links = "".join(f"\nA,{k},B,1" for k in range(1, 9))
        >>> _ = Path("links.csv").write_text("protein1,position1,protein2,position2\nA,1,C,1" + links)
        >>> problem = init_problem("problem.toml", crosslinks="links.csv", proteins="proteins.csv", volume=3e5)
        >>> linked, unlinked = infer_contacts(problem).predict([("A", "B"), ("B", "C")])
        >>> bool(linked > 3 * unlinked)
        True
    """

    fit: LinkFit
    held_out: HeldOut | None
    notices: tuple[str, ...] = ()

    @cached_property
    def suspects(self) -> dict[str, float]:
        """Proteins whose links contradict their abundance, worst first, with the ratio of seen to expected links."""
        return suspect_abundances(self.fit)

    @cached_property
    def groups(self) -> tuple[tuple[str, ...], ...]:
        """The complexes that the links suggest, the largest first."""
        return suggest_complexes(self.fit)

    @property
    def passed(self) -> bool:
        """Whether the model predicts held-out links no worse than the raw link counts do, within two errors."""
        return self.held_out is None or self.held_out.model > self.held_out.counts - 2 * self.held_out.error

    @property
    def verdict(self) -> str:
        """A sentence on how well the model predicts links that were held out from its fit."""
        if (check := self.held_out) is None:
            if can_cross_validate(self.fit.sample):
                return "The link model has not checked itself, since the fit was stopped."
            return f"The link model could not check itself: that needs {MIN_LINKS} links among three proteins."
        clearly_better = check.model > check.counts + 2 * check.error
        how = "about as well as" if self.passed else "worse than"
        how = "better than" if clearly_better else how
        return (
            f"The link model predicts held-out links {how} the counts do: it gains {check.model:.2f} nats a link over "
            f"abundance alone, and the counts {check.counts:.2f} (difference ± {check.error:.2f}, "
            f"{check.links:,} links)."
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader must know about these links in particular."""
        lines = [] if self.passed else ["The link model does not suit these links, so take its intervals as rough."]
        if not self.fit.factors.converged:
            lines.append("The proteins' factors did not settle, so contacts and intervals are rough.")
        false_share = expit(self.fit.factors.likelihood.hyperparameters.false_logit)
        if false_share > MAX_FALSE_SHARE:
            lines.append(f"{false_share:.0%} of the links look false. Filter them by FDR, and check the protein table.")
        seen, expected = self.fit.links.sum(), self.fit.posterior.expected_links.sum()
        # Adding 10 links to both sides keeps small counts from raising the warning by chance.
        if self.fit.sample.scale and not 1 / 2 < (expected + 10) / (seen + 10) < 2:
            lines.append(
                f"At the given scale the model expects {expected:,.0f} links where there are {seen:,}. Check scale in "
                "[data], or remove it to have it fitted."
            )
        if self.suspects:
            named = [
                f"{self.label(name)} × {float(f'{factor:.2g}'):g}"
                for name, factor in list(self.suspects.items())[:MAX_NAMED_SUSPECTS]
            ]
            rest = f" and {len(self.suspects) - len(named)} more" if len(self.suspects) > len(named) else ""
            lines.append(
                f"Suspect abundances: {counted(len(self.suspects), 'protein')} with over {SUSPECT_FACTOR:.0f} times "
                f"more or fewer links than the table's amounts explain: {', '.join(named)}{rest}. The link model "
                "allows for that, but a simulation holds the table's amounts."
            )
        return tuple(lines)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """The model behind the numbers, as sentences."""
        sample, likelihood = self.fit.sample, self.fit.factors.likelihood
        fitted, prior = likelihood.hyperparameters, likelihood.prior
        if sample.measured and sample.self_links.any():
            self_links = "Self links help to determine it."
        else:
            self_links = "No self links help to determine it, so a protein that sticks to all others looks the same."
        finding = "The fit finds" if sample.is_inter_protein.any() else "It is assumed"
        return (
            "A pair's unique cross-links are a negative binomial count whose mean is its contacts times a scale and a "
            "factor for each protein. The field has no accepted conversion; this one is openmm-xlpot's.",
            f"A protein's factor absorbs how well it links and how wrong its abundance is. {self_links}",
            f"Most pairs are non-specific, with a normal prior on ε (mean {prior.mean:g}, standard deviation "
            f"{prior.width:g} kT). {finding} that {expit(fitted.complex_logit):.2%} of the pairs are complex-like, "
            f"and that {expit(fitted.false_logit):.1%} of the links are false.",
            f"The dispersion is {np.exp(fitted.log_dispersion):.2g}, "
            + ("as between repeats." if len(likelihood.exposures) == 1 else "fitted from the scatter between files."),
            f"The scale was given: {sample.scale:g} links per contact of two typical proteins."
            if sample.scale
            else "The scale was fitted, and only the prior pins it down: another prior would shift all ε together.",
        )

    def label(self, protein: str) -> str:
        """Return the name of the `protein`, followed by its gene if that is known."""
        gene = self.fit.sample.genes[self._indices[protein]]
        return f"{protein} ({gene})" if gene and gene != protein else protein

    def predict(self, pairs: Iterable[tuple[str, str]]) -> Floats:
        """Return the mean unique links of each pair in a repeat of the experiment; 0 if a protein has no amount.

        Args:
            pairs: any two proteins of the table, by name, accession or gene. The same name twice means two copies.
        """
        a, b = np.array([[self.find(name) for name in pair] for pair in pairs], np.int64).reshape(-1, 2).T
        return self.fit.expected_links(a.clip(0), b.clip(0)) * (a >= 0) * (b >= 0)

    def find(self, name: str) -> int:
        """Return the index of the protein of this `name` among the proteins with an amount, or −1 if it has none."""
        synonyms, key = self.fit.sample.synonyms, name.casefold()
        accession = key.split("|")[1] if key.count("|") == 2 else key  # as in sp|P12345|NAME
        protein = name if name in self._indices else synonyms.get(key) or synonyms.get(accession, "")
        if protein not in self._indices:
            nearest = difflib.get_close_matches(name[:200], self._indices, n=1, cutoff=0)[0]
            raise InputError(f"{name!r} is no name of just one protein of the table; the nearest is {nearest!r}")
        return self._indices[protein]

    def columns(self) -> dict[str, list]:
        """Return the table of `contacts.csv`, by column."""
        fit, (a, b) = self.fit, self.fit.pairs
        names, genes = np.array(fit.sample.names, object), np.array(fit.sample.genes, object)
        contacts, epsilon = fit.posterior.contacts, fit.posterior.epsilon
        columns = {
            "a": names[a],
            "b": names[b],
            "links": fit.links,
            "contacts": contacts[:, 1],
            "ci_low": contacts[:, 0],
            "ci_high": contacts[:, 2],
            "p_bound": fit.posterior.p_complex,
            "expected_links": fit.posterior.expected_links,
            "dilute_epsilon_kT": epsilon[:, 1],
            "dilute_epsilon_low": epsilon[:, 0],
            "dilute_epsilon_high": epsilon[:, 2],
            "gene_a": genes[a],
            "gene_b": genes[b],
        }
        return {name: values.tolist() for name, values in columns.items()}

    def to_dataframe(self) -> pd.DataFrame:
        """Return one row for each pair on which the links say something, with the columns of `contacts.csv`."""
        import pandas as pd

        return pd.DataFrame(self.columns())

    def __repr__(self) -> str:
        return f"<Contacts of {counted(len(self.fit.sample.names), 'protein')}. {self.verdict}>"

    @cached_property
    def _indices(self) -> dict[str, int]:
        sample = self.fit.sample
        return dict.fromkeys(sample.unquantified, -1) | {name: index for index, name in enumerate(sample.names)}
