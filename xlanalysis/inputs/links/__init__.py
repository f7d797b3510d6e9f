"""Search engines' result files, counted into unique residue pairs."""

from .counting import Links, count_links, read_links
from .filters import Filters

__all__ = ["Filters", "Links", "count_links", "read_links"]
