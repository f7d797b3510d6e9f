"""What is simulated: the species, and how each pair of them interacts."""

from __future__ import annotations

import dataclasses
import difflib
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Floats, Ints
from .errors import InputError
from .pairs import MAX_DENSE_SPECIES, pair_index, pair_index_table, species_of_all_pairs, species_of_pairs
from .potential import reduced_energy
from .units import strip_unit

DEFAULT_MASS = 30_000.0
"""Da. Masses change the dynamics, never an equilibrium average."""

WellDepths = ArrayLike | Mapping[tuple[str, str], float]


class SparseEpsilon(NamedTuple):
    """Well depths in kT as one `default`, and the sorted `pair_indices` and `values` of the other pairs."""

    default: float
    pair_indices: Ints
    values: Floats

    @property
    def places(self) -> Ints:
        """The released name of `pair_indices`."""
        return self.pair_indices

    def dense(self, n_pairs: int) -> Floats:
        """All (Q,) depths."""
        depths = np.full(n_pairs, self.default) if self.default else np.zeros(n_pairs)  # zeros take memory lazily
        depths[self.pair_indices] = self.values
        return depths


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Mixture:
    """An immutable mixture of M species of soft spheres, with Q = M (M + 1) / 2 pairs of species and N particles.

    Each argument becomes an attribute. Lengths and masses may be OpenMM Quantities.

    Args:
        species: M distinct names.
        copies: (M,) number of particles of each species, or one number for all.
        radii: (M,) in nm, or one number for all. Two spheres touch at the sum of their radii.
        epsilon: well depths in kT; positive attracts. A mapping from two names to a depth (a missing pair is 0), a
            symmetric (M, M) matrix, a (Q,) vector in the order of `pairs`, or one number. Kept as the (Q,) vector.
        masses: (M,) in Da, or one number for all.
        core_strength: ς, the energy in kT of two spheres at one point.
        cutoff_factor: the range of the well, in contact distances. Two particles within it count as a pair.

    Raises:
        InputError: a name is empty or repeated, a shape or a unit is wrong, or a number is out of range.

    Examples:
        >>> from openmm_xlpot import Mixture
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
        self._set_epsilon(epsilon)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mixture) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __getstate__(self) -> dict[str, Any]:
        """Nothing of length Q travels to a worker."""
        return {**self._without_epsilon(), "epsilon": self.sparse_epsilon}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(depths := state["epsilon"], SparseEpsilon):
            vars(self).update(epsilon=_read_only(depths.dense(self.n_pairs)), sparse_epsilon=depths)

    def with_epsilon(self, epsilon: WellDepths) -> Mixture:
        """The same species with all well depths replaced by `epsilon`, in kT and in any form that `Mixture` takes."""
        mixture = object.__new__(type(self))
        vars(mixture).update(self._without_epsilon())
        mixture._set_epsilon(epsilon)
        return mixture

    @cached_property
    def sparse_epsilon(self) -> SparseEpsilon:
        """`epsilon` as the depth that most pairs have, and the exceptions.

        >>> default, places, values = Mixture(["A", "B"], 9, 2.0, [0.5, -1.0, 0.5]).sparse_epsilon
        >>> default, places.tolist(), values.tolist()
        (0.5, [1], [-1.0])
        """
        # A scattered sample finds a depth that nearly all share. If there is none, any choice serves.
        q = self.n_pairs
        sample = self.epsilon if q <= 1000 else self.epsilon[np.arange(1000) * 2_654_435_761 % q]
        depths, times = np.unique(sample, return_counts=True)
        default = float(depths[times.argmax()]) + 0.0  # never −0
        places = np.flatnonzero(self.epsilon != default)
        return SparseEpsilon(default, _read_only(places), _read_only(self.epsilon[places]))

    @cached_property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        """The names of the Q pairs, in the order of every per-pair array."""
        return tuple(
            (self.species[a], self.species[b]) for a, b in zip(*species_of_all_pairs(len(self.species)), strict=True)
        )

    @property
    def n_pairs(self) -> int:
        """Q, without the cost of naming them all."""
        return len(self.species) * (len(self.species) + 1) // 2

    @property
    def is_large(self) -> bool:
        """Whether there are over 100 species, and so too many pairs to hold each in every frame and table."""
        return len(self.species) > MAX_DENSE_SPECIES

    def pair_names(self, places: ArrayLike) -> list[tuple[str, str]]:
        """The entries of `pairs` at the indices `places`, without the cost of naming all."""
        a, b = species_of_pairs(places, len(self.species))
        return [(self.species[i], self.species[j]) for i, j in zip(a.tolist(), b.tolist(), strict=True)]

    def pair_index(self, a: str, b: str) -> int:
        """The place in `pairs` of the species `a` and `b`, in either order. An unknown name raises `InputError`."""
        return int(pair_index(self._species_index(a), self._species_index(b), len(self.species)))

    @property
    def epsilon_matrix(self) -> Floats:
        """(M, M) well depths in kT."""
        return self.epsilon[pair_index_table(len(self.species))]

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
        a, b = species_of_all_pairs(len(self.species))
        return self.radii[a] + self.radii[b]

    @property
    def cutoffs(self) -> Floats:
        """(Q,) range of each pair's potential in nm."""
        return self.cutoff_factor * self.contact_distances

    @property
    def possible_pairs(self) -> Floats:
        """(Q,) number of distinct particle pairs: N_a N_b, or N_a (N_a − 1) / 2 within one species."""
        a, b = species_of_all_pairs(len(self.species))
        copies = self.copies.astype(float)
        return np.where(a == b, copies[a] * (copies[a] - 1) / 2, copies[a] * copies[b])

    def potential(self, a: str, b: str, r: ArrayLike) -> Floats:
        """The energy in kT of the species `a` and `b` at the distances `r` in nm, in the shape of `r`."""
        contact = self.radii[self._species_index(a)] + self.radii[self._species_index(b)]
        x = np.asarray(strip_unit(r, "nanometer", "r"), dtype=float) / contact
        return reduced_energy(x, self.epsilon[self.pair_index(a, b)], self.core_strength, self.cutoff_factor)

    @cached_property
    def _species_indices(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.species)}

    def _without_epsilon(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.name != "epsilon"}

    def _key(self) -> tuple[Any, ...]:
        default, places, values = self.sparse_epsilon
        arrays = (self.copies, self.radii, self.masses, places, values + 0.0)  # −0 and 0 differ in their bytes
        return (self.species, self.core_strength, self.cutoff_factor, default, *(array.tobytes() for array in arrays))

    def _species_index(self, name: str) -> int:
        if not isinstance(name, str) or name not in self._species_indices:
            nearest = difflib.get_close_matches(str(name), self.species, n=1, cutoff=0)[0]
            raise InputError(f"The mixture has no species {name!r}; the nearest is {nearest!r}.")
        return self._species_indices[name]

    def _set_epsilon(self, epsilon: WellDepths) -> None:
        depths = self._named_depths(epsilon) if isinstance(epsilon, Mapping) else self._listed_depths(epsilon)
        vars(self).update(epsilon=_read_only(depths))

        def allowed(values: Floats) -> Bools:
            return np.isfinite(values) & (values >= -self.core_strength)

        if not allowed(np.append(self.sparse_epsilon.values, self.sparse_epsilon.default)).all():
            bad = int(allowed(depths).argmin())
            raise InputError(
                f"epsilon of {'–'.join(self.pair_names([bad])[0])} is {depths[bad]:g}; give a finite number of kT, at "
                f"least −core_strength = {-self.core_strength:g} (below that, particles get trapped in each other)."
            )

    def _named_depths(self, epsilon: Mapping[tuple[str, str], float]) -> Floats:
        given: dict[tuple[int, int], float] = {}
        for (a, b), depth in epsilon.items():
            i, j = sorted((self._species_index(a), self._species_index(b)))
            if given.setdefault((i, j), depth) not in (depth,):  # `in` lets NaN reach its own error
                raise InputError(f"epsilon of {a}–{b} is given twice with different values; keep one.")
        values = _numbers(strip_unit(list(given.values()), "dimensionless", "epsilon (in kT)"), "epsilon")
        if values.ndim != 1:
            raise InputError("epsilon must give one number for each pair that it names.")
        low, high = np.array(list(given), np.int64).reshape(-1, 2).T
        return SparseEpsilon(0.0, pair_index(low, high, len(self.species)), values).dense(self.n_pairs)

    def _listed_depths(self, epsilon: ArrayLike) -> Floats:
        m, q = len(self.species), self.n_pairs
        depths = _numbers(strip_unit(epsilon, "dimensionless", "epsilon (in kT)"), "epsilon")
        if depths.shape == (m, m):
            if not np.allclose(depths, depths.T, rtol=1e-12, atol=0, equal_nan=True):
                raise InputError("The epsilon matrix is not symmetric; ε(a, b) must equal ε(b, a).")
            depths = depths[species_of_all_pairs(m)]
        if depths.shape not in ((), (q,)):
            raise InputError(f"epsilon has the shape {depths.shape}; {m} species need ({m}, {m}) or ({q},).")
        return depths if depths.ndim else np.full(q, depths)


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
