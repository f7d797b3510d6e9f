"""The OpenMM side: the force, the system builder, the reporter and the run protocol. Names load on first use."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
