"""Reads the result files of cross-link search engines, and counts the unique residue pairs in them.

`opening` recognises a file as one of the `formats`. `rows` turns each row into the links that it could stand for, or
into a reason to drop it. `tally` counts the rows of one file, and `counting` pools the files.
"""

from .counting import Links, count_links, read_links
from .filters import LinkFilters

__all__ = ["LinkFilters", "Links", "count_links", "read_links"]
