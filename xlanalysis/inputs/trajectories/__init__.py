"""Imports the trajectories of other simulation programs into a record, the HDF5 file that the analysis reads."""
