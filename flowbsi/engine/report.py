"""The account of a run, as JSON values."""

import platform
from typing import TYPE_CHECKING, Any

import numpy as np

import flowbsi
from flowbsi.engine.files import written_by

if TYPE_CHECKING:
    from flowbsi.engine.engine import Engine

REPORT_FORMAT = 1


def make_report(engine: "Engine", status: str, wall_time: float, errors: list[str]) -> dict[str, Any]:
    nodes = engine.plan.nodes
    costs = {name: cost for name, cost in engine.stepper.costs.items() if name in nodes}
    total = sum(cost.seconds for cost in costs.values()) or 1.0
    return {
        "flowbsi_report": REPORT_FORMAT,
        "status": status,
        "errors": errors,
        "warnings": engine.warnings(),
        "run_time": float(engine.now),
        "wall_time": wall_time,
        "realtime": engine.realtime,
        "step": float(engine.step),
        "steps": engine.steps,
        "overruns": engine.wall_clock.overruns,
        "worst_lateness": engine.wall_clock.worst_lateness,
        "seed": engine.plan.graph.seed,
        "blocks": {
            name: {
                "type": nodes[name].type,
                "seconds": cost.seconds,
                "share": cost.seconds / total,
                "longest_step": cost.longest,
            }
            for name, cost in costs.items()
        },
        "changes": engine.applied,
        "files": [
            str(path) for name in engine.closed if engine.steps for _, path in written_by(nodes[name]) if path.exists()
        ],
        "versions": {"flowbsi": flowbsi.__version__, "python": platform.python_version(), "numpy": np.__version__},
    }
