"""Inner loops, written once in the part of Python that numba compiles.

A small model runs them as they stand, and so never waits for numba. A large one runs them compiled. They take
the model as arrays, so one compilation, cached on disk, serves every model. They allocate nothing.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

_loaded: dict[ModuleType, dict[str, Any]] = {}


def worth_compiling(module: ModuleType, interpreted_s: float) -> bool:
    """Whether loading numba, and compiling if its cache is empty, beats this long in the interpreter."""
    if module in _loaded:
        return interpreted_s > 0.05
    source = Path(str(module.__file__))
    cached = any(source.parent.glob(f"__pycache__/{source.stem}.*.nbi"))
    return interpreted_s > (0.35 if cached else 4)


def kernel(module: ModuleType, name: str, compiled: bool) -> Callable[..., Any]:
    if compiled:
        if module not in _loaded:
            _loaded[module] = _compiled(module)
        function: Callable[..., Any] = _loaded[module][name]
        return function
    plain = getattr(module, name)
    # A memoryview gives Python's own numbers, which are several times quicker than numpy's scalars.
    return lambda *arguments: plain(*(a.data if isinstance(a, np.ndarray) else a for a in arguments))


def _loading_quickly(dispatcher: Any) -> Any:
    """Before numba reads its cache, it imports all that it can compile. Cached code needs only the runtime.

    This uses numba's inner names, so a numba without them loads in its usual way.
    """
    with suppress(ImportError, AttributeError):
        from numba.core.runtime import rtsys

        cache, start = dispatcher._cache, rtsys.initialize
        usual, bare = cache.load_overload, cache._load_overload

        def load(signature: Any, context: Any) -> Any:
            with suppress(Exception):
                start(context)
                return bare(signature, context)
            return usual(signature, context)

        cache.load_overload = load
    return dispatcher


def _compiled(module: ModuleType) -> dict[str, Any]:
    from numba import njit

    def compiled(function: FunctionType) -> Any:
        # Without numba's runtime, passing an array to a helper counts no references.
        options = {"error_model": "numpy", "_nrt": False, "nogil": True, "forceinline": True}
        try:
            return _loading_quickly(njit(cache=True, **options)(function))
        except RuntimeError:  # There is no folder in which the cache may be written.
            return njit(**options)(function)

    return decorated(module, compiled)


def decorated(module: ModuleType, decorator: Callable[[FunctionType], Any]) -> dict[str, Any]:
    """The module's names, with a decorated copy of each function. The copies call one another."""
    names = dict(vars(module))
    for name, value in vars(module).items():
        if isinstance(value, FunctionType) and value.__module__ == module.__name__:
            names[name] = decorator(FunctionType(value.__code__, names, name))
    return names
