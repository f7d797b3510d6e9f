"""Measures the spatial structure of a mixture: radial distribution functions, density profiles and demixing."""
