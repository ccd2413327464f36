from pathlib import Path
from typing import Any

import numpy as np

from flowbsi import Block, BlockError, Signal, param
from flowbsi_blocks.arrays import Array
from flowbsi_blocks.files.staging import write_whole
from flowbsi_blocks.imaging.head import template


class CortexView(Block, family="Imaging", view="flowbsi_blocks.imaging.widgets.cortex:CortexWidget"):
    """Show the RMS of sources on the cortex. Drag to turn it and scroll to zoom; the pointer names its region."""

    inputs = {"sources": Signal}
    smoothing: float = param(0.3, "The time constant of the RMS.", unit="s", above=0, most=3600, live=True)
    scale: float | None = param(None, "The top of the colour bar. Empty: the greatest value.", above=0, live=True)
    snapshot: Path | None = param(None, "A PNG of four fixed views, written when the run ends.", writes=(".png",))
    overwrite: bool = param(False, "Replace the snapshot if it exists.")

    def prepare(self, sources: Signal) -> None:
        self.count, self.unit = len(template()["vertices"]), sources.units[0]
        if sources.axes or len(sources.labels) not in (self.count, 3 * self.count):
            raise BlockError(f"It needs a value for each vertex, as in the sources of PEBPlus, and gets {sources}.")
        self.kept = np.exp(-1 / (self.smoothing * float(sources.rate)))

    def start(self) -> None:
        self.squares, self.weight = np.zeros(self.count), 0.0

    def step(self, sources: Array) -> None:
        rows = sources[np.isfinite(sources).all(axis=1)]
        weights, old = self.kept ** np.arange(len(rows))[::-1], self.kept ** len(rows)
        self.squares = old * self.squares + (weights @ np.square(rows)).reshape(self.count, -1).sum(axis=1)
        self.weight = old * self.weight + weights.sum()

    def frame(self) -> dict[str, Any]:
        rms = np.sqrt(self.squares / (self.weight or 1))
        return {"values": rms, "top": self.scale or float(f"{rms.max():.2g}") or 1.0, "unit": self.unit}

    def close(self) -> None:
        if self.snapshot and self.run.end:
            from flowbsi_blocks.imaging.cortex_picture import write_png

            write_whole(self.snapshot, self.overwrite, lambda file: write_png(self.frame(), file))
