"""What is simulated: the species, and how each pair of them interacts."""

from __future__ import annotations

import dataclasses
import difflib
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints
from .errors import InputError
from .pairs import MOST_DENSE_SPECIES, members_of, pair_index, pair_members
from .potential import reduced_energy
from .units import strip_unit

DEFAULT_MASS = 30_000.0
"""Da. Masses change the dynamics, never an equilibrium average."""

WellDepths = ArrayLike | Mapping[tuple[str, str], float]


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Mixture:
    """An immutable mixture of M species of soft spheres.

    Args:
        species: M distinct names.
        copies: (M,) number of particles of each species.
        radii: (M,) in nm. Two spheres touch at the sum of their radii.
        epsilon: well depths in kT; positive attracts. A mapping from two names to a depth (a missing pair is 0), a
            symmetric (M, M) matrix, a (Q,) vector in the order of `pairs`, or one number. Kept as the (Q,) vector.
        masses: (M,) in Da, or one number for all.
        core_strength: ς, the energy in kT of two spheres at one point.
        cutoff_factor: the range of the well, in contact distances. Two particles within it count as a pair.

    >>> mixture = Mixture(["A", "B"], copies=[60, 90], radii=[2.0, 3.0], epsilon={("B", "A"): 1.5})
    >>> mixture.pairs
    (('A', 'A'), ('A', 'B'), ('B', 'B'))
    >>> mixture.potential("A", "B", [0.0, 5.0, 6.0]).tolist()
    [50.0, -1.5, 0.0]
    """

    species: tuple[str, ...]
    copies: Ints
    radii: Floats
    epsilon: Floats
    masses: Floats
    core_strength: float
    cutoff_factor: float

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
    ) -> None:
        names = _checked_names(species)
        counts = _positive_per_species(copies, "copies", names)
        if (fractional := np.flatnonzero(counts != np.round(counts))).size:
            raise InputError(f"copies of {names[fractional[0]]} is {counts[fractional[0]]:g}; give a whole number.")
        if not 0 < core_strength < np.inf:
            raise InputError(f"core_strength is {core_strength}; give a positive number of kT, such as 50.")
        if not 1 < cutoff_factor < np.inf:
            raise InputError(f"cutoff_factor is {cutoff_factor}; give a number above 1, such as 1.1.")
        vars(self).update(
            species=names,
            copies=_read_only(counts.astype(np.int64)),
            radii=_read_only(_positive_per_species(strip_unit(radii, "nanometer", "radii"), "radii", names)),
            masses=_read_only(_positive_per_species(strip_unit(masses, "dalton", "masses"), "masses", names)),
            core_strength=float(core_strength),
            cutoff_factor=float(cutoff_factor),
        )
        vars(self).update(epsilon=_read_only(self._well_depths(epsilon)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mixture) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def with_epsilon(self, epsilon: WellDepths) -> Mixture:
        """The same species with all well depths replaced."""
        return dataclasses.replace(self, epsilon=epsilon)  # type: ignore[arg-type]

    @cached_property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        """The names of the Q pairs, in the order of every per-pair array."""
        return tuple((self.species[a], self.species[b]) for a, b in zip(*pair_members(len(self.species)), strict=True))

    @property
    def n_pairs(self) -> int:
        """Q, without the cost of naming them all."""
        return len(self.species) * (len(self.species) + 1) // 2

    @property
    def is_large(self) -> bool:
        """Whether there are over 100 species, and so too many pairs to hold each in every frame and table."""
        return len(self.species) > MOST_DENSE_SPECIES

    def pair_names(self, places: ArrayLike) -> list[tuple[str, str]]:
        """The entries of `pairs` at these places, without the cost of naming all."""
        a, b = members_of(places, len(self.species))
        return [(self.species[i], self.species[j]) for i, j in zip(a.tolist(), b.tolist(), strict=True)]

    def pair_index(self, a: str, b: str) -> int:
        """The place of a pair in `pairs`; the two names may come in either order."""
        return int(self._pair_table[self._species_index(a), self._species_index(b)])

    @property
    def epsilon_matrix(self) -> Floats:
        """(M, M) well depths in kT."""
        return self.epsilon[self._pair_table]

    @property
    def n_particles(self) -> int:
        """N, the sum of the copies."""
        return int(self.copies.sum())

    @property
    def particle_types(self) -> Ints:
        """(N,) species index of each particle. Particles are ordered as the species are."""
        return np.repeat(np.arange(len(self.species)), self.copies)

    @property
    def contact_distances(self) -> Floats:
        """(Q,) r_a + r_b in nm, where the well is deepest."""
        a, b = pair_members(len(self.species))
        return self.radii[a] + self.radii[b]

    @property
    def cutoffs(self) -> Floats:
        """(Q,) range of each pair's potential in nm."""
        return self.cutoff_factor * self.contact_distances

    @property
    def possible_pairs(self) -> Floats:
        """(Q,) number of distinct particle pairs: N_a N_b, or N_a (N_a − 1) / 2 within one species."""
        a, b = pair_members(len(self.species))
        copies = self.copies.astype(float)
        return np.where(a == b, copies[a] * (copies[a] - 1) / 2, copies[a] * copies[b])

    def potential(self, a: str, b: str, r: ArrayLike) -> Floats:
        """The energy in kT of an `a` and a `b` at distances `r` in nm."""
        q = self.pair_index(a, b)
        x = np.asarray(strip_unit(r, "nanometer", "r"), dtype=float) / self.contact_distances[q]
        return reduced_energy(x, self.epsilon[q], self.core_strength, self.cutoff_factor)

    @cached_property
    def _pair_table(self) -> Ints:
        return pair_index(len(self.species))

    def _key(self) -> tuple[Any, ...]:
        arrays = (self.copies, self.radii, self.epsilon, self.masses)
        return (self.species, self.core_strength, self.cutoff_factor, *(tuple(array.tolist()) for array in arrays))

    def _species_index(self, name: str) -> int:
        if name not in self.species:
            nearest = difflib.get_close_matches(str(name), self.species, n=1, cutoff=0)[0]
            raise InputError(f"The mixture has no species {name!r}; the nearest is {nearest!r}.")
        return self.species.index(name)

    def _well_depths(self, epsilon: WellDepths) -> Floats:
        m, q = len(self.species), self.n_pairs
        if isinstance(epsilon, Mapping):
            given: dict[int, float] = {}
            for (a, b), depth in epsilon.items():
                if given.setdefault(self.pair_index(a, b), depth) not in (depth,):  # `in` lets NaN reach its own error
                    raise InputError(f"epsilon of {a}–{b} is given twice with different values; keep one.")
            epsilon = [given.get(index, 0.0) for index in range(q)]
        depths = _numbers(strip_unit(epsilon, "dimensionless", "epsilon (in kT)"), "epsilon")
        if depths.shape == (m, m):
            if not np.allclose(depths, depths.T, rtol=1e-12, atol=0, equal_nan=True):
                raise InputError("The epsilon matrix is not symmetric; ε(a, b) must equal ε(b, a).")
            depths = depths[pair_members(m)]
        if depths.shape not in ((), (q,)):
            raise InputError(f"epsilon has the shape {depths.shape}; {m} species need ({m}, {m}) or ({q},).")
        depths = np.full(q, depths)
        if (bad := np.flatnonzero(~np.isfinite(depths) | (depths < -self.core_strength))).size:
            raise InputError(
                f"epsilon of {'–'.join(self.pairs[bad[0]])} is {depths[bad[0]]:g}; give a finite number of kT, at "
                f"least −core_strength = {-self.core_strength:g} (below that, particles get trapped in each other)."
            )
        return depths


def _checked_names(species: Sequence[str]) -> tuple[str, ...]:
    names = () if isinstance(species, str) else tuple(species)
    if not names or not all(isinstance(name, str) and name.strip() and "\0" not in name for name in names):
        raise InputError(f"species is {species!r}; give a list of one or more names, none of them empty.")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f"The species {name!r} is listed {times} times; give each species its own name.")
    return tuple(map(str, names))


def _numbers(values: Any, what: str) -> Floats:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}.") from error


def _positive_per_species(values: Any, what: str, names: tuple[str, ...]) -> Floats:
    numbers = _numbers(values, what)
    if numbers.shape not in ((), (len(names),)):
        raise InputError(f"{what} has the shape {numbers.shape}; give one value for each of the {len(names)} species.")
    numbers = np.full(len(names), numbers)
    if (bad := np.flatnonzero(~(np.isfinite(numbers) & (numbers > 0)))).size:
        raise InputError(f"{what} of {names[bad[0]]} is {numbers[bad[0]]:g}; give a positive number.")
    return numbers


def _read_only(array: Any) -> Any:
    array.flags.writeable = False
    return array
