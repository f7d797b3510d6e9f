"""The Monte Carlo sampler, which draws configurations of a mixture of soft spheres from the canonical ensemble.

Its inner loop, the kernel, is compiled by numba. From the top down, the modules are:

- `settings`: the public class `MonteCarlo`.
- `engine` and `particle_system`: run a short stretch of a simulation, and collect its measurements.
- `tuning` and `move_set`: choose step sizes, and the probability of each move.
- `sweeps`: the compiled loop that draws moves and attempts them.
- `molecule_sampler`, `molecule_tuning`, `molecule_move_set` and `molecule_sweeps`: do the same for bonded particles.
- `moves`: the moves, one to a file. `trial_points` serves the local ones, and `rigid_body` those of whole molecules.
- `gathering`: a temporary external potential that merges droplets during the warm-up.
- `neighbours`, `contact_state` and `contact_counts`: find contacts, and sum their numbers and energies.
- `interactions` and `cell_list`: look up the parameters of a pair of species, and the particles near a point.
- `molecules`: looks up a particle's bonds and its molecule.
- `coordinates`, `quaternions` and `random_numbers`: periodic integer coordinates, rotations and random draws.
- `simd`, `float_vectors` and `jit`: vector instructions, and numba's options.
"""

from .settings import MonteCarlo

__all__ = ["MonteCarlo"]
