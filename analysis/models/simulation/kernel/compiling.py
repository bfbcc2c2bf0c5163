"""How the loops are compiled, and kept on disk."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

from analysis.models.net import explore
from analysis.models.net.kernels import decorated

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime, handing an array to a helper counts no references.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SOURCES = [Path(explore.__file__), *sorted(Path(__file__).parent.glob("*.py"))]
_VERSION = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))


def helper(function: Function) -> Function:
    """Compiled, to be called only from compiled code."""
    return cast(Function, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def hot(function: Function) -> Function:
    """A helper that is built into its callers."""
    return cast(Function, njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def part(function: Function) -> Function:
    """A long helper with one caller, and compiled only as a part of it, which is quicker."""
    return cast(Function, njit(inline="always", **_OPTIONS)(function))


def interpreter(*names: str) -> list[Callable[..., Any]]:
    """Functions of the solver's interpreter, as helpers. Built into every caller, they compile too slowly."""
    return [_INTERPRETER[name] for name in names]


_INTERPRETER = decorated(explore, helper)


def entry(function: Function) -> Function:
    """Compiled, cached on disk, and free of the interpreter's lock."""
    # numba watches only the function's own file, and would keep a cache whose helpers have changed.
    function.__qualname__ += f"_{_VERSION:08x}"
    try:
        return cast(Function, njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # There is no folder in which the cache may be written.
        return cast(Function, njit(nogil=True, **_OPTIONS)(function))


def is_cached(function: Any) -> bool:
    """Whether an `entry` can be loaded without compiling it."""
    folder = function.stats.cache_path
    return bool(folder) and any(Path(folder).glob(f"*.{function.__qualname__}*.nbi"))
