"""The decorators with which numba compiles the Monte Carlo kernel, the sampler's inner loop.

Python calls only the few functions marked `compiled`. Everything that they call is marked `inlined`, or is an
`intrinsic` written in LLVM instructions, so each of them becomes one piece of machine code without calls.
"""

from collections.abc import Callable
from typing import Any, cast

import numba.extending
from numba.core import cpu

from ..compiling import Function, cached


def _supported_options(**options: Any) -> dict[str, Any]:
    """Return the undocumented `options`, without any that the installed numba lacks. They change only the speed."""
    known = getattr(cpu, "CPUTargetOptions", None)
    return {name: value for name, value in options.items() if hasattr(known, name)}


_KERNEL_OPTIONS = {"error_model": "numpy", **_supported_options(_nrt=False)}
"""Divisions are not checked for zero. The kernel never allocates an array, so it needs no reference counts (`_nrt`)."""

_INLINED_OPTIONS = _KERNEL_OPTIONS | _supported_options(forceinline=True, no_cpython_wrapper=True)
"""An inlined function is never called from Python, so the time to compile a wrapper for it is saved."""


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. Its machine code is cached on disk, and runs without the GIL."""
    return cached(function, **_KERNEL_OPTIONS)


def inlined(function: Function) -> Function:
    """Compile a function that only other compiled functions may call, and that is inlined into them."""
    return cast("Function", numba.njit(function, **_INLINED_OPTIONS))


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Apply numba's `intrinsic`, and hide the function's signature from mypy.

    The function takes a typing context and the numba types of its arguments. It returns a signature, and a function
    that emits LLVM instructions. Compiled code calls it with the values of the arguments, and without the context.
    """
    return numba.extending.intrinsic(function)
