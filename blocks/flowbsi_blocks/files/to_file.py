from pathlib import Path
from typing import Any

from flowbsi import Block, Events, Signal, param
from flowbsi_blocks.files.npz import EventWriter, SignalWriter
from flowbsi_blocks.files.table import TableWriter


class ToFile(Block, family="Outputs"):
    """Save a signal or events, as .npz (NumPy) or .csv (spreadsheets).

    Samples go to disk as the run goes, and the file gets its name when the run ends, however it ends.
    """

    inputs = {"input": Signal | Events}
    path: Path = param(..., "The file to write. Its extension chooses the format.", writes=(".npz", ".csv"))
    overwrite: bool = param(False, "Replace the file if it exists.")

    def prepare(self, wire: Signal | Events) -> None:
        self.wire = wire

    def start(self) -> None:
        self.writer: TableWriter | SignalWriter | EventWriter
        if self.path.suffix.lower() == ".csv":
            self.writer = TableWriter(self.path, self.wire)
        elif isinstance(self.wire, Signal):
            self.writer = SignalWriter(self.path, self.wire)
        else:
            self.writer = EventWriter(self.path, self.wire)
        self.stepped = False

    def step(self, chunk: Any) -> None:
        self.stepped = True
        self.writer.write(chunk)

    def close(self) -> None:
        # A run that never got going must not replace an earlier result with an empty one.
        if self.stepped:
            self.writer.finish(self.overwrite)
        else:
            self.writer.abandon()
