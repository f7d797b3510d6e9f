"""Parses, validates and writes the problem file, the TOML file that names the inputs and settings of a fit."""
