"""Trigger channels hold the task's codes. A block that learns from them would find the task in the brain."""

import re
from collections.abc import Callable

import numpy as np

from flowbsi import Signal
from flowbsi_blocks.arrays import Array

LIKE_A_TRIGGER = r"trig|^trg|status|^sti(?:m|\b|\d)|marker"


class Triggers:
    def __init__(self, signal: Signal) -> None:
        self.signal = signal
        self.columns = [index for index, kind in enumerate(signal.types) if kind == "stim"]
        self.others = [index for index, kind in enumerate(signal.types) if kind != "stim"]

    def warn_of_unmarked(self, warn: Callable[[str], None]) -> None:
        labels = [self.signal.labels[index] for index in self.others if self.signal.kind != "source"]
        if doubtful := [label for label in labels if re.search(LIKE_A_TRIGGER, label, re.IGNORECASE)]:
            warn(
                f"It takes {', '.join(doubtful[:5])} for data, since the source does not mark a trigger channel there. "
                "A Selector ahead of this block can leave it out."
            )

    def blanked(self, samples: Array, fill: float = np.nan, axis: int = 1) -> Array:
        if not self.columns:
            return samples
        np.moveaxis(copy := samples.copy(), axis, 0)[self.columns] = fill
        return copy

    def restored(self, samples: Array, original: Array) -> Array:
        samples[:, self.columns] = original[:, self.columns]
        return samples
