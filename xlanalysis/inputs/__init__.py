"""From the files that users have to a `Problem`, and back."""

from .loading import load_problem
from .writing import write_system, write_table

__all__ = ["load_problem", "write_system", "write_table"]
