"""Fits well depths to cross-link data, and analyses the records that `openmm_xlpot` writes.

The public names are those of `__all__`, listed in `__init__.pyi` and loaded on first use. Submodules are internal.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
