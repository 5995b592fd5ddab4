"""numba compilation, cached on disk where a folder is writable, with a notice when it happens."""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.cpython.unsafe import numbers


class _CompileNotice(event.Listener):
    shown = False

    def on_start(self, started: Any) -> None:
        # numba raises this event on cache misses only.
        if not self.shown and started.data["dispatcher"].py_func.__module__.startswith("pygsti_dem."):
            self.shown = True
            print("pygsti_dem: compiling numerical kernels for first use...", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}

# The position of an integer's lowest set bit, for use inside kernels.
trailing_zeros: Any = numbers.trailing_zeros


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    try:
        return numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return numba.njit(function, nogil=True, **_OPTIONS)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that allocates nothing.

    Leaving out the Python wrapper shortens compilation. Inlining without reference counts makes passing
    tuples of arrays free.
    """
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return numba.njit(function, **options)
