"""Array types. Docstrings give shapes in M species, Q = M(M+1)/2 pairs, N particles, T frames and B bins."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

PairRows: TypeAlias = Any
"""Values by frame and pair: a numpy array, or a `scipy.sparse.csr_array` with Q columns if the mixture `is_large`."""
