from collections import deque
from pathlib import Path

import numpy as np

from flowbsi import Block, BlockError, Events, Signal, param
from flowbsi_blocks.arrays import Array, Event, take_before
from flowbsi_blocks.files.eeglab import Unreadable, read_set

_IN_MICROVOLTS = {"eeg", "eog", "ecg", "emg", "exg", "ref", "seeg", "ecog", "dbs", "lfp"}


class FromEEGLAB(Block, family="Sources"):
    """Play an EEGLAB data set (.set), with its events, channel types and locations.

    A .fdt file is read as the run goes. Epochs are played end to end. A channel with no type counts as EEG.
    """

    outputs = {"signal": Signal, "events": Events}
    path: Path = param(..., "The .set file.", reads=(".set",))

    def prepare(self) -> tuple[Signal, Events]:
        try:
            self.set = found = read_set(self.path)
        except Unreadable as error:
            raise BlockError(str(error), "path") from error
        for note in found.notes:
            self.run.warn(note)
        units = ["uV" if kind in _IN_MICROVOLTS else "" for kind in found.types]
        self.output = Signal(found.rate, found.labels, types=found.types, units=units, positions=found.positions)
        self.run.ends_at(found.samples / self.output.rate)
        return self.output, Events()

    def start(self) -> None:
        self.events = deque(self.set.events)
        self.file = self.set.data.open("rb") if isinstance(self.set.data, Path) else None

    def step(self) -> tuple[Array, list[Event]]:
        due, channels = self.run.samples(self.output.rate), len(self.set.labels)
        if isinstance(self.set.data, np.ndarray):
            chunk = self.set.data[due.start : due.stop]
        elif self.file:
            content = self.file.read(4 * channels * len(due))
            if len(content) < 4 * channels * len(due):
                raise BlockError(f"{self.set.data} has become shorter since the run began.")
            chunk = np.frombuffer(content, "<f4").reshape(-1, channels)
        return chunk.astype(np.float64, order="C"), take_before(self.events, self.run.end)

    def close(self) -> None:
        if self.file:
            self.file.close()
