"""Compiles with numba, with a cache on disk that is never stale and never needed."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def cached(function: Function, **options: Any) -> Function:
    """The function compiled, without the GIL. Where no folder can be written, each process compiles it again.

    numba notices a change only in the function's own file. It names its cache after the function, so a digest of all
    that the file imports from its package becomes a part of that name.
    """
    function.__qualname__ += f"_{source_digest(Path(function.__code__.co_filename))}"
    try:
        return cast("Function", numba.njit(function, cache=True, nogil=True, **options))
    except RuntimeError:
        return cast("Function", numba.njit(function, nogil=True, **options))


@cache
def source_digest(path: Path) -> str:
    """Of a module and of all that it reaches by relative imports."""
    texts, waiting = {}, [path]
    while waiting:
        if (file := waiting.pop()) in texts or not file.is_file():
            continue
        texts[file] = file.read_bytes()
        for dots, module, names in re.findall(r"from (\.+)([\w.]*) import (\([^)]*|.*)", texts[file].decode()):
            base = file.parents[len(dots) - 1].joinpath(*module.split("."))
            waiting += [base.with_suffix(".py")] if module else []
            waiting += [base / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names))]
    return hashlib.sha256(b"".join(texts[file] for file in sorted(texts))).hexdigest()[:12]
