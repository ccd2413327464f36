"""The values of markers."""

from collections.abc import Sequence
from typing import Any

from flowbsi_blocks.arrays import Event
from flowbsi_io.header import decoded
from flowbsi_io.numerals import whole


def mark_value(sample: Sequence[Any]) -> str | float:
    """One sample of a marker stream. Text stays text, and several channels are joined with commas."""
    values = [decoded(value) if isinstance(value, bytes) else whole(value) for value in sample]
    return values[0] if len(values) == 1 else ",".join(map(str, values))


class Inbox:
    """Marks with clock times, kept until the run has got to them. A late one comes at once, with its true time."""

    def __init__(self, run: Any) -> None:
        self._run = run
        self._waiting: list[Event] = []

    def due(self, new: list[Event]) -> list[Event]:
        if not new and not self._waiting:
            return []
        timed, end = [(self._run.run_time(stamp), stamp, value) for stamp, value in self._waiting + new], self._run.end
        self._waiting = [(stamp, value) for time, stamp, value in timed if time >= end]
        return sorted(((time, value) for time, _, value in timed if time < end), key=lambda event: event[0])
