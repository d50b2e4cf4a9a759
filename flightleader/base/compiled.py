"""Compilation of numba kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Kernel], Kernel]:
    """`njit` without the GIL, cached on disk wherever numba finds a folder it may write to."""

    def decorate(function: Kernel) -> Kernel:
        try:
            return cast(Kernel, njit(cache=True, nogil=True, **options)(function))
        except RuntimeError:  # the install folder and the home folder are both read-only
            return cast(Kernel, njit(nogil=True, **options)(function))

    return decorate
