"""Compiles functions with numba, and keeps the machine code on disk without ever using an outdated copy.

numba's own cache notices a change only in the file that defines a function. After an edit or an upgrade of a module
that the function merely imports, such as the potential, it would silently run the old code. numba names its cache files
after the function, so we add to that name a hash of all the source files that the function may depend on.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_RELATIVE_IMPORT = re.compile(r"from (\.+)([\w.]*) import (\([^)]*|.*)")
"""Matches a relative import. Its groups are the leading dots, the module (which may be empty) and the names."""


def cached(function: Function, **options: Any) -> Function:
    """Return `function` compiled by `numba.njit` with these `options`. It releases the GIL, and is cached on disk.

    Where numba finds no folder that it can write, the function still works, but each process compiles it again.
    """
    function.__qualname__ += f"_{source_digest(Path(function.__code__.co_filename))}"
    try:
        return cast("Function", numba.njit(function, cache=True, nogil=True, **options))
    except RuntimeError:  # numba has nowhere to keep its cache
        return cast("Function", numba.njit(function, nogil=True, **options))


@cache
def source_digest(path: Path) -> str:
    """Return a short hash of the module at `path` and of every module that it reaches through relative imports."""
    sources: dict[Path, bytes] = {}
    to_visit = [path]
    while to_visit:
        file = to_visit.pop()
        if file in sources or not file.is_file():
            continue
        sources[file] = file.read_bytes()
        for dots, module, names in _RELATIVE_IMPORT.findall(sources[file].decode()):
            # The import may name a module or a package, and each imported name may be a submodule. Try them all.
            imported = file.parents[len(dots) - 1].joinpath(*module.split("."))
            if module:
                to_visit.append(imported.with_suffix(".py"))
            to_visit += [imported / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names))]
    return hashlib.sha256(b"".join(sources[file] for file in sorted(sources))).hexdigest()[:12]
