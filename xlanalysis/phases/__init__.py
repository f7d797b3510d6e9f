"""Predicts which phases a mixture forms in bulk, and how they change when proteins are added or removed.

For one mixture, `coexistence` joins three steps:

1. `candidates` looks for droplets that may be phases.
2. `tie_lines` measures each candidate by direct coexistence, as a slab beside the phase that surrounds it.
3. `flash` divides the mixture among the measured phases, so that every protein is conserved.

These steps work with `constituents`, the free species and the kinds of molecule, which `complexes` derives from the
amounts of the proteins. `boxes` builds what they simulate, and `runs` simulates it. `answering` repeats them for every
mixture that a user's question involves. `messages`, `caveats` and `tables` put the result into words. Nothing here
opens a file.
"""
