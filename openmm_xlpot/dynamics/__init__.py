"""Molecular dynamics of a model in OpenMM.

`forces` adds the pair potential to an OpenMM System, which can then be simulated in three ways:

- `Dynamics` (in `protocol`) runs this package's own Langevin protocol, which `engine` carries out.
- `XLReporter` (in `reporting`) records a simulation that the user runs.
- `SystemSampler` (in `system_sampler`) runs copies of the user's System and integrator, through `replica_context`.

`monitoring` checks that a user's simulation samples the intended model, and `stability` finds a safe time step. The
other modules read and set OpenMM's objects. The public names are imported on first use, because OpenMM is slow to load.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
