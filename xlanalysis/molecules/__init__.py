"""Turns complexes into molecules of bonded spheres.

A `MoleculeTemplate` says which subunits of one complete complex are bonded; `design` derives it from the cross-links.
`assemble` then divides the particles of a box among the templates, which gives the bonds of the mixture.
"""
