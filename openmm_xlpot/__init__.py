"""An OpenMM plugin for protein mixtures with one soft sphere per protein and one well depth per pair of species.

The public names are those of `__all__`, listed in `__init__.pyi` and loaded on first use. Submodules are internal.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
