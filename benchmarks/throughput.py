"""Long and wide files against whole-array SciPy, and a batch on one worker and on two."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter

import common
import numpy as np
from scipy import signal

import flowbsi
from support import noise, write_set


def filtering(file: Path) -> float:
    """With the check, and the reading."""
    graph = flowbsi.Graph().add("in", "FromFile", path=file).add("band", "BandPassIIR").add("average", "CommonAverage")
    began = perf_counter()
    flowbsi.run(graph.connect("in.signal", "band", "average"), outputs=[])
    return perf_counter() - began


def whole_array(file: Path) -> float:
    began = perf_counter()
    data = np.fromfile(file.with_suffix(".fdt"), "<f4").reshape(-1, 64).T.astype(float, order="C")
    data = signal.sosfilt(signal.butter(4, [1, 30], "bandpass", fs=500, output="sos"), data)
    data -= data.mean(axis=0)
    return perf_counter() - began


def batch(workers: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "flowbsi", "batch", "source-imaging", folder / "study", "--out", out]
        began = perf_counter()
        subprocess.run(
            [*command, "--set", "cortex.snapshot=", "--workers", str(workers)], check=True, capture_output=True
        )
        return perf_counter() - began


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    short, long = (
        write_set(folder / f"{n}.set", np.tile(noise(30_000, 64).astype("f4"), (n, 1)), 500) for n in (6, 60)
    )
    brief, ours, theirs = common.best_of(
        3, partial(filtering, short), partial(filtering, long), partial(whole_array, long)
    )
    wide = write_set(folder / "wide.set", np.tile(noise(30_000, 384).astype("f4"), (10, 1)), 30_000)
    [probe] = common.best_of(3, partial(filtering, wide))
    (folder / "study").mkdir()
    for seed in range(8):
        graph = flowbsi.Graph(seed=seed).add("eeg", "SimulatedEEG", channels=64, duration=60)
        flowbsi.run(graph.add("save", "ToFile", path=folder / "study" / f"{seed}.npz").connect("eeg.signal", "save"))
    one, two = batch(1), batch(2)
met = [
    common.verdict(
        "An hour of 64 channels at 500 Hz",
        f"{ours:.2f} s, {ours / theirs:.2f} × whole-array SciPy",
        "at most 1.2 ×",
        ours <= 1.2 * theirs,
    ),
    common.verdict(
        "Ten times the length", f"{ours / brief:.1f} × the time", "10 ×, and at most 11", ours <= 11 * brief
    ),
    common.verdict("384 channels at 30 kHz", f"{10 / probe:.0f} × real time", "5 ×", probe <= 2),
    common.verdict(
        "A batch on two workers", f"{two:.0f} s, {one / two:.2f} × as fast as on one", "1.7 ×", one >= 1.7 * two
    ),
]
sys.exit(not all(met))
