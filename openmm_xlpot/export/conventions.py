"""The steps that the exports to other programs share: labelling species, placing particles and naming files.

Positions are (N, 3) arrays for N particles, in nm. Each exported format holds them in Å.
"""

from pathlib import Path
from urllib.parse import quote

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..files import refuse_overwrite
from ..frames import finite_positions
from ..mixture import Mixture
from ..model import Model
from ..molecule_geometry import whole_molecules
from ..sampler import grid_positions

ANGSTROM_PER_NM = 10.0


def species_labels(mixture: Mixture) -> list[str]:
    """Return each species' name as one word that no program can take for a comment, a variable or a new line.

    The names are percent-encoded as in a URL, so `urllib.parse.unquote` restores them.
    """
    return [quote(name, safe="") for name in mixture.species]


def wrap_into_box(mixture: Mixture, positions: Floats, box: Floats) -> Floats:
    """Return the periodic images of the particles that lie in the box, whose vectors are the rows of `box`.

    Molecules stay whole, so only the first sphere of each is sure to be inside.
    """
    return whole_molecules(mixture, positions - np.floor(positions @ np.linalg.inv(box)) @ box, box)


def starting_positions(model: Model, positions: ArrayLike | None, seed: int) -> Floats:
    """Return the given `positions` wrapped into the box, or else sites of a cubic grid that are drawn with `seed`."""
    if seed < 0:
        raise InputError(f"The seed is {seed}; give a whole number, at least 0.")
    if positions is None:
        return grid_positions(model, seed)
    mixture = model.mixture
    return wrap_into_box(mixture, finite_positions(positions, mixture.n_particles, "the mixture"), model.box)


def output_paths(path: str | Path, suffixes: list[str], overwrite: bool) -> tuple[Path, ...]:
    """Return the paths that an export will write: `path`, and then the same name with each of the `suffixes`.

    All are checked here, so that an existing file raises `InputError` before anything has been written.
    """
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file.")
    if path.suffix.lower() in suffixes:
        raise InputError(f"{path} has the suffix of a further file that this export writes; choose another suffix.")
    paths = path, *(path.with_suffix(suffix) for suffix in suffixes)
    for output in paths:
        refuse_overwrite(output, overwrite)
    return paths
