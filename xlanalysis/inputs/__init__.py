"""From the files that users have to a `Problem`, and back."""

from .links import Links, read_links
from .loading import load_problem
from .problem_file.writing import write_system
from .tables.writing import write_table
from .template import init_problem

__all__ = [
    "Links",
    "init_problem",
    "load_problem",
    "read_links",
    "write_system",
    "write_table",
]
