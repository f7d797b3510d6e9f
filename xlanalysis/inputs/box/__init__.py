"""The box that stands for the sample: its species, their copies, and their links as data."""
