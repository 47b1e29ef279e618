"""The compiled loops. Importing one of these modules loads numba and compiles its kernels.

A kernel never calls one from another file: numba's cache would miss a change to the callee.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

REALS = "float64[::1]"
INTEGERS = "int64[::1]"


def compiled(*arguments: str, reorder_sums: bool = False) -> Callable[[FunctionT], FunctionT]:
    """Compile for these argument types. The GIL is released, so a job's heartbeat goes on."""
    signature = f"({', '.join(arguments)},)"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    if reorder_sums:
        options["fastmath"] = {"reassoc", "contract"}

    def decorate(function: FunctionT) -> FunctionT:
        try:
            return cast(FunctionT, numba.njit(signature, cache=True, **options)(function))
        except RuntimeError:  # no directory in which the cache can be written
            return cast(FunctionT, numba.njit(signature, **options)(function))

    return decorate


def inlined(function: FunctionT) -> FunctionT:
    return cast(FunctionT, numba.njit(inline="always")(function))
