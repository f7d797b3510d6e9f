"""Writes the contacts in a user's own OpenMM simulation to a record, the HDF5 file that analyses and fits read."""
