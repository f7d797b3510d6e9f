"""The Monte Carlo sampler, which draws configurations of a mixture of soft spheres from the canonical ensemble.

Its inner loop, the kernel, is compiled by numba. From the top down, the modules are:

- `settings`: the public class `MonteCarlo`.
- `engine` and `particle_system`: run a short stretch of a simulation, and collect its measurements.
- `tuning` and `move_set`: choose step sizes, and the probability of each move.
- `sweeps`: the compiled loop that draws moves and attempts them.
- `moves`: the four moves, one to a file. `trial_points` serves the local move.
- `gathering`: a temporary external potential that merges droplets during the warm-up.
- `neighbours`, `contact_state` and `contact_counts`: find contacts, and sum their numbers and energies.
- `interactions` and `cell_list`: look up the parameters of a pair of species, and the particles near a point.
- `coordinates` and `random_numbers`: integer coordinates in the periodic box, and random draws.
- `simd`, `float_vectors` and `jit`: vector instructions, and numba's options.
"""

from .settings import MonteCarlo

__all__ = ["MonteCarlo"]
