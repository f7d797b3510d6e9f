"""The public functions that join the rooms: they read a problem, compute, store and report."""
