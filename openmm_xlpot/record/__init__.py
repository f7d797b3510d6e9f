"""The HDF5 record of a simulation."""
