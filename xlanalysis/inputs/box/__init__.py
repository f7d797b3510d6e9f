"""Builds the periodic simulation box that stands for the whole cross-linked sample.

`selection` chooses the species and the size of the box, and `composition` gives each species its whole copies.
`samples` counts the links of the whole sample, and `link_counts` the links of the box. Both use `homomeric` for the
links between two copies of a protein. `condensates` finds the proteins that may condense, and `species_lookup` leads
back from the name of a protein to its species.
"""
