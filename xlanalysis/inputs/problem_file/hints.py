"""Words the mistakes in a problem file, so that each message says what is wrong and how to correct it.

In this module, `tables` maps the name of each TOML table to the pydantic class that defines its keys.
"""

import difflib
import re
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel


def unknown_key_hint(key: str, spellings: Mapping[str, str], tables: Mapping[str, type[BaseModel]]) -> str:
    """Return a sentence that names the table in which `key` belongs, or else the most similar valid key.

    `key` is in lower case. `spellings` maps the lower-case keys of the table that it was found in to their usual form.
    """
    right_tables = [f"[{name}]" for name, table in tables.items() if name and key in map(str.lower, table.model_fields)]
    if right_tables:
        return f"It belongs in {' or '.join(right_tables)}."
    nearest = difflib.get_close_matches(key, spellings, n=1, cutoff=0)[0]
    return f"The nearest is {spellings[nearest]!r}."


def explain_validation_error(error: Any, tables: Mapping[str, type[BaseModel]]) -> str:
    """Return a clause that explains one entry of pydantic's `ValidationError.errors()` in the terms of the file."""
    location = ".".join(part for part in error["loc"] if isinstance(part, str))
    is_table = location in tables
    if error["type"] == "missing":
        return f"[{location}] is missing; add it" if is_table else f"{location} is missing; add it"
    if error["type"] == "model_type":
        return f"{location} must be a table; write [{location}] on a line above its keys"
    cure = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"in [{location}], {cure}" if is_table else f"{location} is {error['input']!r}: {cure}"


def syntax_hint(parser_message: str, lines: list[str]) -> str:
    """Return advice on a TOML syntax error, from the line that the parser's message names or else from the last line.

    The usual causes are Windows paths, curly quotes from a word processor, and decimal commas.
    """
    named = re.search(r"line (\d+)", parser_message)
    line_number = int(named[1]) if named else len(lines)
    line = "".join(lines[line_number - 1 : line_number]).strip()  # a slice, since the line may lie past the end
    if "\\" in line:
        return "Write paths with / or in 'single quotes': within double quotes, \\ starts an escape."
    if re.search("[“”‘’„]", line):
        return 'Use straight quotes ("), not curly ones.'
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point and without thousands separators."
    return f'The line reads {line[:100]!r}; write key = 1.5 or key = "text".'
