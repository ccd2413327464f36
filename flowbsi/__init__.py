"""Closed-loop brain experiments, drawn as graphs of blocks.

The names in `__all__` are the public API. Everything else is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

__all__ = [
    "Block",
    "BlockError",
    "Chart",
    "Events",
    "Graph",
    "GraphError",
    "Model",
    "Run",
    "RunError",
    "Signal",
    "check",
    "load",
    "param",
    "register",
    "replay",
    "run",
    "train",
]

if TYPE_CHECKING:
    from flowbsi.block import Block
    from flowbsi.chart.model import Chart
    from flowbsi.engine.api import Run, check, replay, run, train
    from flowbsi.errors import BlockError, GraphError, RunError
    from flowbsi.graph import Graph
    from flowbsi.params import param
    from flowbsi.reading import load
    from flowbsi.registry import register
    from flowbsi.wires import Events, Model, Signal
else:
    # Imported on first use, so that `flowbsi --help` does not wait for NumPy.
    _HOMES = {
        "block": ["Block"],
        "chart.model": ["Chart"],
        "engine.api": ["Run", "check", "replay", "run", "train"],
        "errors": ["BlockError", "GraphError", "RunError"],
        "graph": ["Graph"],
        "params": ["param"],
        "reading": ["load"],
        "registry": ["register"],
        "wires": ["Events", "Model", "Signal"],
    }

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"flowbsi.{module}"), name)
        raise AttributeError(f"module 'flowbsi' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
