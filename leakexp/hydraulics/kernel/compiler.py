"""How the kernels are compiled, and where the compiled code is kept."""

import hashlib
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import intrinsic

from leakexp.files import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without the cost of reference counts.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def inlined(function: F) -> F:
    """A formula, compiled into the loop that calls it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def stage(function: F) -> F:
    """A pass over the network, called by other compiled code."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def entry_point(function: F) -> F:
    """A kernel that Python calls: compiled on first use, then read from the cache."""
    folder = _code_folder()
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return numba.njit(cache=bool(folder), **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = before


@intrinsic
def take_next(_: Any, counter: Any) -> Any:
    """Raise ``counter[0]`` by one and return what it was, safely among threads."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", data, context.get_constant(counter.dtype, 1), "monotonic")

    return counter.dtype(counter), generate


class _Announcer(event.Listener):
    """Explains the wait. numba raises no event for code that it reads from the cache."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"].__module__.startswith("leakexp."):
            kept = (
                "and is done once" if _code_folder() else "each time: set LEAKEXP_CACHE to keep it"
            )
            print(f"Compiling the solver, which takes up to 20 s {kept}.", file=sys.stderr)
            self.said = True

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@cache
def _code_folder() -> str:
    """A writable folder named after all of the kernel's source, or nothing.

    numba's own check sees only the entry point's file, and would run stale code after a change
    to any other.
    """
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    root = Path(numba.config.CACHE_DIR or cache_folder())
    folder = root / "kernels" / hashlib.sha256(source).hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return ""
    return str(folder)
