"""Checks that a user's own OpenMM simulation samples the intended model, and finds what else acts in it."""
