"""Pension asset-liability management: one study file in, one report out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from almkit.commands import check, demo, init, read, run, simulate, solve
    from almkit.study import Results, Study

__all__ = ["Results", "Study", "check", "demo", "init", "read", "run", "simulate", "solve"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `almkit --help` does not wait for pandas.
    if name == "__version__":
        return import_module("importlib.metadata").version("almkit")
    if name in __all__:
        return getattr(import_module("almkit.study" if name[0].isupper() else "almkit.commands"), name)
    raise AttributeError(f"module 'almkit' has no attribute '{name}'")
