"""What the benchmarks share: best-of timing, and a verdict on each ratio."""

import os
from collections.abc import Callable
from pathlib import Path

# Without this file liblsl would multicast, so its absence is an error.
os.environ["LSLAPICFG"] = str((Path(__file__).parent.parent / "tests" / "lsl_api.cfg").resolve(strict=True))


def best_of(rounds: int, *measures: Callable[[], float]) -> list[float]:
    """The least that each measure returns. They take turns, so a busy spell slows them alike."""
    return [min(column) for column in zip(*([measure() for measure in measures] for _ in range(rounds)), strict=True)]


def verdict(name: str, figure: str, target: str, met: bool) -> bool:
    print(f"{name}: {figure} (target: {target}){'' if met else '  MISSED'}")
    return met
