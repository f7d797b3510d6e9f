"""Array types. Docstrings give shapes in M species, Q = M(M+1)/2 pairs, N particles, T frames and B bins."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
