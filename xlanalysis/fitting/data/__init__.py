"""Turns the data of a problem into `targets`: `from_link_model`, or `from_objective` for one of the `objectives`."""
