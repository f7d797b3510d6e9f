"""Measures pair numbers: the `engines` run, `contact_sums` adds up frames, and `tail_average` joins iterations."""
