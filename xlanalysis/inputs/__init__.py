"""From the files that users have to a `Problem`, and back."""

from .links import Links, read_links
from .loading import load_problem
from .template import init_problem
from .writing import write_system, write_table

__all__ = [
    "Links",
    "init_problem",
    "load_problem",
    "read_links",
    "write_system",
    "write_table",
]
