"""Control charts for the texture of a stream of grids.

The names in `__all__` are the public interface. Submodules are not, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sopwatch.errors import InputError

__all__ = ["InputError"]

# Loaded on first use, so that reading a file or talking to a server does not load numba.
_HOMES = {
    "InputError": "errors",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sopwatch' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"sopwatch.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
