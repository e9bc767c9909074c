"""Compiling the kernels, and keeping the result for the next run."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching

from almkit.machine import try_writing

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Division by zero gives infinity rather than an exception, whose check would stop vectorisation."""
    options = {"contract", "reassoc", "nsz", "arcp"}
    compiled: Any = numba.njit(nogil=True, error_model="numpy", fastmath=options)(function)
    with suppress(RuntimeError, OSError):  # with no folder to write to, each run compiles afresh
        compiled._cache = _Cache(function)
    return compiled


@cache
def _stamp(folder: Path) -> str:
    """A hash of this file and of all that hold a kernel. Kernels take their constants from no others."""
    texts = [path.read_bytes() for path in sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(text for text in texts if b"@kernel" in text)).hexdigest()[:12]


class _Trying:
    def ensure_cache_path(self: Any) -> None:
        """Numba's own test of a folder can spin for hours on Windows."""
        try_writing(Path(self.get_cache_path()))


class _Places(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = [
        type(base.__name__, (_Trying, base), {}) for base in caching.CompileResultCacheImpl._locator_classes
    ]


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Numba keys a function by its own file, though the compiled code holds all that it calls in others."""

    _impl_class = _Places

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._stamp = _stamp(Path(function.__code__.co_filename).parent)
        name = f"{self._impl.filename_base}.{self._stamp}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, self._stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):  # damaged, so it is compiled again
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # a full disk costs only time
            super().save_overload(signature, compiled)
            function = self._impl.filename_base.rpartition("-")[0]  # without its line number
            for path in Path(self.cache_path).glob(f"{function}-*.nb[ic]"):
                if self._stamp not in path.name:
                    path.unlink()
