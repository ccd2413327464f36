"""CSV in UTF-8. It has no place for a wire's delay, so its times are those that the values stand for."""

import csv
import io
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from flowbsi import BlockError, Events, Signal
from flowbsi_blocks.files.staging import discard, publish, stage


def as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; a leading apostrophe keeps it text."""
    risky = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n"))
    return f"'{value}" if risky else value


def column_names(signal: Signal) -> list[str]:
    axes = [[str(i + 1) for i in range(size)] for size in signal.axes]
    if signal.frequencies:
        axes[-1] = [f"{frequency:.10g} Hz" for frequency in signal.frequencies]
    return [" ".join(parts) for parts in product(signal.labels, *axes)]


class TableWriter:
    def __init__(self, path: Path, wire: Signal | Events) -> None:
        self.path, self.wire, self.samples = path, wire, 0
        self.file = stage(path)
        self._rows([["time", *map(as_text, column_names(wire) if isinstance(wire, Signal) else ["value"])]])

    def write(self, chunk: Any) -> None:
        wire = self.wire
        if not len(chunk):
            return
        if isinstance(wire, Events):
            self._rows([float(time) - float(wire.delay), as_text(value)] for time, value in chunk)
            return
        numbers = np.arange(self.samples, self.samples + len(chunk))
        times = (numbers - float(wire.delay * wire.rate)) / float(wire.rate)
        self._rows(np.column_stack([times, chunk.reshape(len(chunk), -1)]).tolist())
        self.samples += len(chunk)

    def finish(self, overwrite: bool) -> None:
        try:
            publish(self.file, self.path, overwrite)
        except OSError as error:
            raise BlockError(f"{error.strerror}. What could be written is in {self.file.name}.") from error

    def abandon(self) -> None:
        discard(self.file)

    def _rows(self, rows: Iterable[Iterable[Any]]) -> None:
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        self.file.write(text.getvalue().encode(errors="replace"))
