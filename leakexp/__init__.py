"""Find leaks in water distribution networks.

The names listed here are the public API. They are imported on first use, so that the command
line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from leakexp.version import __version__

if TYPE_CHECKING:
    from leakexp.api import leak_heads, sensitivities, simulate
    from leakexp.errors import ConvergenceError, InputError, LeakexpError, LeakexpWarning
    from leakexp.hydraulics.schedule import Manoeuvre, Schedule
    from leakexp.network.model import Network
    from leakexp.network.reading import read_network
    from leakexp.registry import build, component

__all__ = [
    "ConvergenceError",
    "InputError",
    "LeakexpError",
    "LeakexpWarning",
    "Manoeuvre",
    "Network",
    "Schedule",
    "__version__",
    "build",
    "component",
    "leak_heads",
    "read_network",
    "sensitivities",
    "simulate",
]
_MODULES = ("errors", "registry", "network.reading", "hydraulics.schedule", "api")


def __getattr__(name: str) -> Any:
    for module in _MODULES if name in __all__ else ():
        found = vars(importlib.import_module(f"leakexp.{module}"))
        if name in found:
            return found[name]
    raise AttributeError(f"module 'leakexp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
