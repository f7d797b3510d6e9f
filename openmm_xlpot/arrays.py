"""Short names for the types of arrays, for use in annotations.

An annotation gives only the type of the elements, so docstrings give the shapes. They count M species,
Q = M (M + 1) / 2 pairs of species, N particles, T frames of a simulation and B bins of a histogram.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

PairRows: TypeAlias = Any
"""A (T, Q) table with a row for each frame and a column for each pair of species.

It is a numpy array for up to 100 species, and a `scipy.sparse.csr_array` beyond, where most entries are zero.
"""
