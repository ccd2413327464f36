"""A long live run whose sender is killed twice, and then its replay. Its argument is the minutes; by default 20."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import common
import numpy as np
import psutil
import pylsl

import flowbsi
from support import COMMAND, unique

RATE, CHUNK, SECONDS = 250, 10, round(60 * float(sys.argv[1] if len(sys.argv) == 2 else 20))


def send(name: str, start: float, folder: Path) -> None:
    """The amplifier. Its last channel counts its samples, which go on while it is dead."""
    data, labels = np.load(folder / "eeg.npy", mmap_mode="r"), json.loads((folder / "labels.json").read_text())
    info = pylsl.StreamInfo(name, "EEG", len(labels) + 1, RATE, "double64", name)
    info.set_channel_labels([*labels, "n"])
    info.set_channel_types(["EEG"] * len(labels) + ["misc"])
    info.set_channel_units(["microvolts"] * len(labels) + ["count"])
    outlet = pylsl.StreamOutlet(info)
    for first in range(int((pylsl.local_clock() - start) * RATE), len(data) - CHUNK, CHUNK):
        numbers = np.arange(first, first + CHUNK)
        time.sleep(max(0, start + numbers[-1] / RATE - pylsl.local_clock()))
        outlet.push_chunk(np.c_[data[numbers], numbers], (start + numbers / RATE).tolist())


def experiment(name: str) -> flowbsi.Graph:
    states = {
        "Wait": {"transitions": [{"on": "pulse", "to": "Show"}]},
        "Show": {
            "entry": "trial += 1; log = row(trial=trial)",
            "transitions": [{"after": "uniform(0.2, 0.4)", "to": "Wait"}],
        },
    }
    chart = {"inputs": ["pulse"], "outputs": ["log"], "variables": {"trial": 0}, "initial": "Wait", "states": states}
    graph = flowbsi.Graph(stop=SECONDS).add("eeg", "LSLInlet", name=name).add("count", "Selector", channels=["n"])
    graph.add("scalp", "Selector", exclude=["n"]).add("high", "HighPassIIR").add("asr", "ASR", calibration=30)
    graph.add("place", "CoRegister").add("peb", "PEBPlus").add("trigger", "TMSTrigger", channel="Oz", min_interval=1)
    graph.add("task", "StateMachine", chart=chart).add("trials", "TrialLog", path="trials.tsv")
    graph.connect("eeg.signal", "count").connect("eeg.signal", "scalp", "high", "asr", "place", "peb")
    graph.connect("place.head", "peb.head").connect("high", "trigger", "task").connect("task.log", "trials")
    for file, wire in {"n": "count", "regions": "peb.regions", "cleaned": "asr", "pulses": "trigger"}.items():
        graph.add(f"save {file}", "ToFile", path=f"{file}.npz").connect(wire, f"save {file}")
    return graph


def soak(folder: Path) -> list[bool]:
    made = flowbsi.run(
        flowbsi.Graph(stop=SECONDS + 90).add("eeg", "SimulatedEEG", channels=32, alpha=40), outputs=["eeg"]
    )["eeg"]
    np.save(folder / "eeg.npy", made.data)
    (folder / "labels.json").write_text(json.dumps(made.labels))
    experiment(name := unique("soak")).save(folder / "g.json")
    amplifier = [sys.executable, __file__, name, str(pylsl.local_clock()), folder]
    sender, memory, kills = subprocess.Popen(amplifier), [], [SECONDS / 3, 2 * SECONDS / 3]
    run = subprocess.Popen(
        [*COMMAND, "run", "g.json", "--record", "run.xdf", "--report", "r.json"], cwd=folder, stdout=sys.stderr
    )
    began = time.monotonic()
    try:
        while run.poll() is None:
            if (now := time.monotonic() - began) < SECONDS:
                memory.append(psutil.Process(run.pid).memory_info().rss / 2**20)
            if kills and now > kills[0]:
                sender.kill()
                sender.wait()
                time.sleep(3)
                sender, kills = subprocess.Popen(amplifier), kills[1:]
            time.sleep(1)
    finally:
        sender.kill()
        run.kill()
    subprocess.run([*COMMAND, "replay", "run.xdf", "--out", "again"], cwd=folder, check=True, stdout=sys.stderr)
    report, numbers = json.loads((folder / "r.json").read_text()), np.load(folder / "n.npz")["data"][:, 0]
    lost, offsets = np.isnan(numbers), (numbers - np.arange(len(numbers)))[np.isfinite(numbers)]
    gaps, counted = int((np.diff(lost * 1) == 1).sum()), report["blocks"]["eeg"].get("lost_samples")
    early, late = (np.median(part) for part in np.array_split(memory, 10)[1::8])
    files = [file.name for file in (folder / "again").iterdir()]
    same = [(folder / file).read_bytes() == (folder / "again" / file).read_bytes() for file in files]
    figure = f"{len(numbers)} in their places; {lost.sum()} of them NaN, in {gaps} gaps; the report counts {counted}"
    pulses = len(np.load(folder / "pulses.npz")["times"])
    accounted = len(numbers) == RATE * SECONDS and not np.ptp(offsets) and gaps == 2 and counted == lost.sum()
    print(f"The run: {SECONDS / 60:g} minutes, with {pulses} pulses and {report['overruns']} overruns")
    return [
        common.verdict(
            "Memory", f"{early:.0f} MB in its second tenth, {late:.0f} MB in its last", "flat", late <= 1.02 * early
        ),
        common.verdict("Samples", figure, "all accounted for", accounted),
        common.verdict(
            "The replay", f"{sum(same)} of {len(files)} files equal byte for byte", "all", same == [True] * 5
        ),
    ]


if len(sys.argv) == 4:
    send(sys.argv[1], float(sys.argv[2]), Path(sys.argv[3]))
else:
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not all(soak(Path(scratch))))
