"""NumPy's .npz, with no pickle in it."""

import io
import math
import os
import shutil
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from flowbsi import BlockError, Events, Signal
from flowbsi_blocks.arrays import Array, Event
from flowbsi_blocks.files.staging import discard, publish, stage

FORMAT = 1
_CHUNK = 2**18


def _header(shape: tuple[int, ...]) -> bytes:
    """NumPy pads it, so that its length is the same however long the first axis is."""
    buffer = io.BytesIO()
    npy.write_array_header_1_0(buffer, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return buffer.getvalue()


class SignalWriter:
    """Samples go to a .npy file as they come, and into the archive at the end."""

    def __init__(self, path: Path, signal: Signal) -> None:
        self.path, self.signal = path, signal
        self.spool = stage(path, ".partial.npy")
        self.spool.write(_header((0, *signal.shape)))

    def write(self, chunk: Array) -> None:
        self.spool.write(chunk.astype("<f8", copy=False).tobytes())

    def finish(self, overwrite: bool) -> None:
        samples = self._seal()
        archive_file = stage(self.path)
        try:
            with zipfile.ZipFile(archive_file, "w") as archive:
                self._pack(archive, samples)
            archive_file.flush()
        except OSError as error:
            discard(archive_file)
            raise BlockError(
                f"{error.strerror}. The samples are in {self.spool.name}, which numpy.load reads."
            ) from error
        try:
            publish(archive_file, self.path, overwrite)
        except BlockError:
            self.abandon()
            raise
        self.abandon()

    def abandon(self) -> None:
        discard(self.spool)

    def _seal(self) -> int:
        """Make the spool a valid .npy of the whole samples that reached the disk, even if that is full."""
        try:
            self.spool.close()
        except OSError as error:
            failure: OSError | None = error
        else:
            failure = None
        start, row = len(_header((0, *self.signal.shape))), 8 * math.prod(self.signal.shape)
        with Path(self.spool.name).open("r+b") as file:
            samples = max(0, os.fstat(file.fileno()).st_size - start) // row
            file.truncate(start + samples * row)
            file.write(_header((samples, *self.signal.shape)))
        if failure:
            raise BlockError(f"{failure.strerror}. The first {samples} samples are in {self.spool.name}.")
        return samples

    def _pack(self, archive: zipfile.ZipFile, samples: int) -> None:
        signal = self.signal
        with archive.open("data.npy", "w", force_zip64=True) as member, Path(self.spool.name).open("rb") as spool:
            shutil.copyfileobj(spool, member, 8 * _CHUNK)
        with archive.open("times.npy", "w", force_zip64=True) as member:
            member.write(_header((samples,)))
            for start in range(0, samples, _CHUNK):
                times = np.arange(start, min(start + _CHUNK, samples)) / float(signal.rate)
                member.write(times.astype("<f8").tobytes())
        fields: dict[str, Any] = {name: getattr(signal, name) for name in ("labels", "units", "types", "kind")}
        fields |= {"rate": float(signal.rate), "delay": float(signal.delay), "flowbsi": FORMAT}
        fields["positions"] = [position or (math.nan,) * 3 for position in signal.positions]
        if signal.frequencies:
            fields["frequencies"] = signal.frequencies
        for name, value in fields.items():
            with archive.open(f"{name}.npy", "w") as member:
                npy.write_array(member, np.array(value), allow_pickle=False)


class EventWriter:
    def __init__(self, path: Path, events: Events) -> None:
        self.path, self.delay = path, float(events.delay)
        self.file = stage(path)
        self.events: list[Event] = []

    def write(self, events: list[Event]) -> None:
        self.events += events

    def finish(self, overwrite: bool) -> None:
        values = [value for _, value in self.events]
        is_text = np.array([isinstance(value, str) for value in values], dtype=bool)
        numbers = None if is_text.any() else np.array(values)
        np.savez(
            self.file,
            times=np.array([time for time, _ in self.events], dtype=np.float64),
            # Whole numbers beyond 64 bits would need pickle.
            values=np.array(list(map(str, values))) if numbers is None or numbers.dtype == object else numbers,
            is_text=is_text,
            delay=self.delay,
            flowbsi=FORMAT,
        )
        publish(self.file, self.path, overwrite)

    def abandon(self) -> None:
        discard(self.file)
