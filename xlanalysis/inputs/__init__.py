"""Reads users' files into a `Problem`, and writes problem files.

Start at `loading`, which runs the steps in order. `problem_file` parses the TOML file. `links` and `abundances` read
the tables that it names, with the help of `tables` and `names`. `proteins` works out each protein's copies and size,
and `box` chooses what is simulated. Separately, `trajectories` imports the runs of other simulation programs.
"""

from .initial_problem import init_problem
from .links import Links, read_links
from .loading import load_problem
from .problem_file.writing import write_system
from .tables.writing import write_table

__all__ = [
    "Links",
    "init_problem",
    "load_problem",
    "read_links",
    "write_system",
    "write_table",
]
