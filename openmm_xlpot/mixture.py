"""Defines `Mixture`, the immutable description of the species that are simulated and of how they interact.

A species is one kind of soft sphere, usually a protein. Each pair of species has a well depth ε in the potential of von
Seggern and Sadeghi (Eq. 18 of the paper). A proteome has millions of pairs, nearly all with one default ε, so a mixture
is compared, hashed and pickled through the sparse form `SparseEpsilon`.

Array dimensions: M species, Q = M (M + 1) / 2 pairs of species and N particles. A pair index is the position of a pair
in an array of length Q.
"""

from __future__ import annotations

import dataclasses
import difflib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Floats, Ints
from .bonds import Bond, MoleculeKind, bonded_particles, bonds_of_molecules, find_molecule_kinds, named_bonds
from .errors import InputError
from .identity import EqualByFields
from .pairs import MAX_DENSE_SPECIES, pair_index, pair_index_table, species_of_all_pairs, species_of_pairs
from .potential import reduced_energy
from .units import strip_unit

DEFAULT_MASS = 30_000.0
"""The paper's mass of every particle, in Da. Masses change the dynamics, but never an equilibrium average."""

PAIRS_SAMPLED_FOR_DEFAULT = 1000
"""How many pairs are inspected to find the default ε. This many suffice to find a value that nearly all pairs share."""

SAMPLING_STRIDE = 2_654_435_761
"""The step between the sampled pair indices, modulo Q. It is a large prime, which scatters them over all pairs."""

WellDepths = ArrayLike | Mapping[tuple[str, str], float]
"""The forms in which a caller may give ε. `Mixture` describes them."""


class SparseEpsilon(NamedTuple):
    """Well depths in kT, as one `default` and the sorted `pair_indices` and `values` of the pairs that differ."""

    default: float
    pair_indices: Ints
    values: Floats

    @property
    def places(self) -> Ints:
        """The same as `pair_indices`, under the name that an earlier release gave it."""
        return self.pair_indices

    def dense(self, n_pairs: int) -> Floats:
        """Return the (Q,) well depths of all pairs."""
        # Unlike `np.full`, `np.zeros` takes memory only for the pages that are written to.
        depths = np.full(n_pairs, self.default) if self.default else np.zeros(n_pairs)
        depths[self.pair_indices] = self.values
        return depths


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Mixture(EqualByFields):
    """An immutable mixture of M species of soft spheres, with Q = M (M + 1) / 2 pairs of species and N particles.

    Each argument becomes an attribute. Lengths and masses may be OpenMM Quantities.

    Args:
        species: M distinct names.
        copies: (M,) number of particles of each species, or one number for all.
        radii: (M,) in nm, or one number for all. Two spheres touch at the sum of their radii.
        epsilon: well depths in kT, where a positive depth attracts. Give a mapping from two names to a depth (a missing
            pair gets 0), a symmetric (M, M) matrix, a (Q,) vector in the order of `pairs`, or one number for all. The
            attribute is always the (Q,) vector.
        masses: (M,) in Da, or one number for all.
        core_strength: ς, the energy in kT of two spheres that lie on top of each other.
        cutoff_factor: the range of the potential, as a multiple of the sum of two radii. Two particles within this
            range count as a contact, even if they do not quite touch.
        bonds: rows of (a, copy_a, b, copy_b), with copies counted from 1. A bond adds ς (x − 1)² to the potential of
            its two particles wherever their reduced distance x exceeds 1. `with_molecules` writes these rows for you.

    Raises:
        InputError: a name is empty or repeated, a shape or a unit is wrong, a number is out of range, or a bond names
            no two particles.

    Examples:
        >>> from openmm_xlpot import Mixture
        >>> mixture = Mixture(["A", "B"], copies=[60, 90], radii=[2.0, 3.0], epsilon={("B", "A"): 1.5})
        >>> mixture.pairs
        (('A', 'A'), ('A', 'B'), ('B', 'B'))
        >>> mixture.potential("A", "B", [0.0, 5.0, 6.0]).tolist()
        [50.0, -1.5, 0.0]
    """

    species: tuple[str, ...]
    copies: Ints = dataclasses.field(metadata={"label": "the copy number of {species}"})
    radii: Floats = dataclasses.field(metadata={"label": "the radius of {species}"})
    epsilon: Floats = dataclasses.field(metadata={"label": "ε({a}, {b})", "compact": "sparse_epsilon"})
    masses: Floats = dataclasses.field(metadata={"label": "the mass of {species}"})
    core_strength: float
    cutoff_factor: float
    bonds: tuple[Bond, ...] = dataclasses.field(default=(), metadata={"compact": "bonded_particles"})

    def __init__(
        self,
        species: Sequence[str],
        copies: ArrayLike,
        radii: ArrayLike,
        epsilon: WellDepths = 0.0,
        *,
        masses: ArrayLike = DEFAULT_MASS,
        core_strength: float = 50.0,
        cutoff_factor: float = 1.1,
        bonds: Iterable[Bond] = (),
    ) -> None:
        names = _checked_names(species)
        counts = _positive_per_species(copies, "copies", names)
        fractional = np.flatnonzero(counts != np.round(counts))
        if fractional.size:
            raise InputError(f"copies of {names[fractional[0]]} is {counts[fractional[0]]:g}; give a whole number.")
        if not 0 < core_strength < np.inf:
            raise InputError(f"core_strength is {core_strength}; give a positive number of kT, such as 50.")
        if not 1 < cutoff_factor < np.inf:
            raise InputError(f"cutoff_factor is {cutoff_factor}; give a number above 1, such as 1.1.")
        vars(self).update(  # a frozen dataclass refuses plain assignment
            species=names,
            copies=_read_only(counts.astype(np.int64)),
            radii=_read_only(_positive_per_species(strip_unit(radii, "nanometer", "radii"), "radii", names)),
            masses=_read_only(_positive_per_species(strip_unit(masses, "dalton", "masses"), "masses", names)),
            core_strength=float(core_strength),
            cutoff_factor=float(cutoff_factor),
        )
        self._set_epsilon(epsilon)
        particles = _read_only(bonded_particles(bonds, self.copies, self._species_index))
        vars(self).update(bonds=named_bonds(particles, names, self.copies), bonded_particles=particles)

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, with ε in sparse form, so that no array of length Q is sent to a worker."""
        return {**self._fields_without_epsilon(), "epsilon": self.sparse_epsilon}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        depths = state["epsilon"]
        if isinstance(depths, SparseEpsilon):
            vars(self).update(epsilon=_read_only(depths.dense(self.n_pairs)), sparse_epsilon=depths)

    def with_epsilon(self, epsilon: WellDepths) -> Mixture:
        """Return a copy with all well depths replaced by `epsilon`, in kT and in any form that `Mixture` takes."""
        mixture = object.__new__(type(self))
        vars(mixture).update(self._fields_without_epsilon())
        mixture._set_epsilon(epsilon)
        return mixture

    def with_molecules(
        self, subunits: Sequence[str], count: int, bonds: Iterable[tuple[int, int]] | None = None
    ) -> Mixture:
        """Return a copy in which particles that had no bond are joined into `count` equal molecules.

        Args:
            subunits: the species of each sphere of one molecule. A species may be repeated.
            count: the number of molecules.
            bonds: pairs of positions in `subunits`, counted from 0. By default each sphere is bonded to the next, which
                makes a chain.

        Returns:
            A mixture with the same copies and well depths, and with further `bonds`.

        Raises:
            InputError: a species is unknown or has too few particles without a bond, or a bond names no two spheres.

        Examples:
            >>> from openmm_xlpot import Mixture
            >>> chains = Mixture(["A", "B"], copies=[40, 70], radii=2.0).with_molecules(["A", "B", "A"], count=20)
            >>> chains.bonds[:2]
            (('A', 1, 'B', 1), ('A', 2, 'B', 1))
            >>> len(chains.with_molecules(["B"] * 3, count=10, bonds=[(0, 1), (1, 2), (2, 0)]).bonds)  # and rings
            70
        """
        types = np.array(
            [self._species_index(name) for name in ([subunits] if isinstance(subunits, str) else subunits)]
        )
        is_free = ~np.isin(np.arange(self.n_particles), self.bonded_particles)
        new = bonds_of_molecules(self.species, self.particle_types, is_free, types, count, bonds)
        return dataclasses.replace(self, bonds=self.bonds + named_bonds(new, self.species, self.copies))

    @cached_property
    def bonded_particles(self) -> Ints:
        """The (B, 2) particle indices of the B `bonds`, in the same order. The lower index comes first."""
        return _read_only(bonded_particles(self.bonds, self.copies, self._species_index))

    @cached_property
    def molecule_kinds(self) -> tuple[MoleculeKind, ...]:
        """The molecules that the bonds form, grouped by their species and bonds. It is internal."""
        return find_molecule_kinds(self.particle_types, self.bonded_particles)

    @cached_property
    def sparse_epsilon(self) -> SparseEpsilon:
        """The well depths in sparse form: the depth that most pairs have, and the pairs that differ from it.

        >>> default, pair_indices, values = Mixture(["A", "B"], 9, 2.0, [0.5, -1.0, 0.5]).sparse_epsilon
        >>> default, pair_indices.tolist(), values.tolist()
        (0.5, [1], [-1.0])
        """
        # If no depth is common, the sample may miss the most frequent depth, but then any default will do.
        sample = self.epsilon
        if self.n_pairs > PAIRS_SAMPLED_FOR_DEFAULT:
            sample = self.epsilon[np.arange(PAIRS_SAMPLED_FOR_DEFAULT) * SAMPLING_STRIDE % self.n_pairs]
        depths, occurrences = np.unique(sample, return_counts=True)
        default = float(depths[occurrences.argmax()]) + 0.0  # adding 0.0 turns −0.0 into 0.0
        pair_indices = np.flatnonzero(self.epsilon != default)
        return SparseEpsilon(default, _read_only(pair_indices), _read_only(self.epsilon[pair_indices]))

    @cached_property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        """The two names of each of the Q pairs, in the order that every array over pairs follows."""
        return tuple(
            (self.species[a], self.species[b]) for a, b in zip(*species_of_all_pairs(len(self.species)), strict=True)
        )

    @property
    def n_pairs(self) -> int:
        """Q, the number of pairs of species. It is far cheaper than `len(pairs)` in a large mixture."""
        return len(self.species) * (len(self.species) + 1) // 2

    @property
    def is_large(self) -> bool:
        """Whether there are over 100 species, and so too many pairs to hold each in every frame and table."""
        return len(self.species) > MAX_DENSE_SPECIES

    def pair_names(self, places: ArrayLike) -> list[tuple[str, str]]:
        """Return the two names of each pair whose pair index is in `places`, without building all of `pairs`."""
        a, b = species_of_pairs(places, len(self.species))
        return [(self.species[i], self.species[j]) for i, j in zip(a.tolist(), b.tolist(), strict=True)]

    def pair_index(self, a: str, b: str) -> int:
        """Return the index in `pairs` of the species `a` and `b`, in either order. Unknown names raise `InputError`."""
        return int(pair_index(self._species_index(a), self._species_index(b), len(self.species)))

    @property
    def epsilon_matrix(self) -> Floats:
        """The well depths in kT, as a symmetric (M, M) matrix."""
        return self.epsilon[pair_index_table(len(self.species))]

    @property
    def n_particles(self) -> int:
        """N, the number of particles of all species together."""
        return int(self.copies.sum())

    @property
    def particle_types(self) -> Ints:
        """The (N,) species index of each particle. All copies of the first species come first, and so on."""
        return np.repeat(np.arange(len(self.species)), self.copies)

    @property
    def contact_distances(self) -> Floats:
        """The (Q,) sums of two radii in nm. Here the spheres touch, with the energy −ε. Contacts reach to `cutoffs`."""
        a, b = species_of_all_pairs(len(self.species))
        return self.radii[a] + self.radii[b]

    @property
    def cutoffs(self) -> Floats:
        """The (Q,) distances in nm at which each pair's potential ends. Any closer particles count as a contact."""
        return self.cutoff_factor * self.contact_distances

    @property
    def possible_pairs(self) -> Floats:
        """The (Q,) numbers of particle pairs of each pair of species: N_a N_b, or N_a (N_a − 1) / 2 if a = b."""
        a, b = species_of_all_pairs(len(self.species))
        copies = self.copies.astype(float)
        return np.where(a == b, copies[a] * (copies[a] - 1) / 2, copies[a] * copies[b])

    def potential(self, a: str, b: str, r: ArrayLike) -> Floats:
        """Return the energy in kT of the species `a` and `b` at each distance `r` in nm (Eq. 18 of the paper)."""
        contact_distance = self.radii[self._species_index(a)] + self.radii[self._species_index(b)]
        x = np.asarray(strip_unit(r, "nanometer", "r"), dtype=float) / contact_distance
        return reduced_energy(x, self.epsilon[self.pair_index(a, b)], self.core_strength, self.cutoff_factor)

    @cached_property
    def _species_indices(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.species)}

    def _fields_without_epsilon(self) -> dict[str, Any]:
        """Return the fields other than ε, and what has been derived from the bonds, which is slow to derive again."""
        names = [*(field.name for field in dataclasses.fields(self)), "bonded_particles", "molecule_kinds"]
        return {name: vars(self)[name] for name in names if name != "epsilon" and name in vars(self)}

    def _species_index(self, name: str) -> int:
        if not isinstance(name, str) or name not in self._species_indices:
            nearest = difflib.get_close_matches(str(name), self.species, n=1, cutoff=0)[0]
            raise InputError(f"The mixture has no species {name!r}; the nearest is {nearest!r}.")
        return self._species_indices[name]

    def _set_epsilon(self, epsilon: WellDepths) -> None:
        """Store `epsilon` as a (Q,) vector, and check that no depth is below −ς, where the core would attract."""
        depths = (
            self._depths_from_mapping(epsilon) if isinstance(epsilon, Mapping) else self._depths_from_array(epsilon)
        )
        vars(self).update(epsilon=_read_only(depths))

        def is_allowed(values: Floats) -> Bools:
            return np.isfinite(values) & (values >= -self.core_strength)

        if not is_allowed(np.append(self.sparse_epsilon.values, self.sparse_epsilon.default)).all():
            first_bad = int(is_allowed(depths).argmin())
            a, b = self.pair_names([first_bad])[0]
            raise InputError(
                f"epsilon of {a}–{b} is {depths[first_bad]:g}; give a finite number of kT, at least −core_strength = "
                f"{-self.core_strength:g} (below that, particles get trapped in each other)."
            )

    def _depths_from_mapping(self, epsilon: Mapping[tuple[str, str], float]) -> Floats:
        """Return the (Q,) well depths from a mapping of pairs of names. A pair that is not named gets 0."""
        given: dict[tuple[int, int], float] = {}
        for (a, b), depth in epsilon.items():
            i, j = sorted((self._species_index(a), self._species_index(b)))
            stored = given.setdefault((i, j), depth)
            if stored is not depth and stored != depth:  # a NaN differs from itself, but has its own error later
                raise InputError(f"epsilon of {a}–{b} is given twice with different values; keep one.")
        values = _float_array(strip_unit(list(given.values()), "dimensionless", "epsilon (in kT)"), "epsilon")
        if values.ndim != 1:
            raise InputError("epsilon must give one number for each pair that it names.")
        low, high = np.array(list(given), np.int64).reshape(-1, 2).T
        return SparseEpsilon(0.0, pair_index(low, high, len(self.species)), values).dense(self.n_pairs)

    def _depths_from_array(self, epsilon: ArrayLike) -> Floats:
        """Return the (Q,) well depths from a symmetric (M, M) matrix, a (Q,) vector or one number."""
        m = len(self.species)
        depths = _float_array(strip_unit(epsilon, "dimensionless", "epsilon (in kT)"), "epsilon")
        if depths.shape == (m, m):
            if not np.allclose(depths, depths.T, rtol=1e-12, atol=0, equal_nan=True):
                raise InputError("The epsilon matrix is not symmetric; ε(a, b) must equal ε(b, a).")
            depths = depths[species_of_all_pairs(m)]
        if depths.shape not in ((), (self.n_pairs,)):
            raise InputError(f"epsilon has the shape {depths.shape}; {m} species need ({m}, {m}) or ({self.n_pairs},).")
        return depths if depths.ndim else np.full(self.n_pairs, depths)


def _checked_names(species: Sequence[str]) -> tuple[str, ...]:
    """Return the names of the species as a tuple, after checking that they are distinct and not empty."""
    names = () if isinstance(species, str) else tuple(species)
    if not names or not all(isinstance(name, str) and name.strip() and "\0" not in name for name in names):
        raise InputError(f"species is {species!r}; give a list of one or more names, none of them empty.")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"The species {name!r} is listed {count} times; give each species its own name.")
    return tuple(map(str, names))


def _float_array(values: Any, argument: str) -> Floats:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must be numbers: {error}.") from error


def _positive_per_species(values: Any, argument: str, names: tuple[str, ...]) -> Floats:
    """Return (M,) positive numbers from `values`, which holds M of them or one for all. Errors name `argument`."""
    numbers = _float_array(values, argument)
    if numbers.shape not in ((), (len(names),)):
        raise InputError(
            f"{argument} has the shape {numbers.shape}; give one value for each of the {len(names)} species."
        )
    numbers = np.full(len(names), numbers)
    bad = np.flatnonzero(~(np.isfinite(numbers) & (numbers > 0)))
    if bad.size:
        raise InputError(f"{argument} of {names[bad[0]]} is {numbers[bad[0]]:g}; give a positive number.")
    return numbers


def _read_only(array: Any) -> Any:
    array.flags.writeable = False
    return array
