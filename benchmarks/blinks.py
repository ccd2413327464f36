"""What PEB+ leaves of real blinks. Its argument is the recordings' folder."""

import sys
from pathlib import Path

import common
import numpy as np
from scipy import signal

import flowbsi

met = []
for name in ("eeglab/eeglab_data.set", "edf/S001R01.edf", "edf/S003R01.edf"):
    graph = flowbsi.load("source-imaging").set("cortex.snapshot", None)
    result = flowbsi.run(graph, input=Path(sys.argv[1]) / name, outputs=["place.signal", "peb.cleaned"])
    raw, cleaned = result["place.signal"], result["peb.cleaned"]
    fpz = [label.strip(".").lower() for label in raw.labels].index("fpz")
    after = cleaned.data[round(cleaned.delay * cleaned.rate) :]
    before = raw.data[: len(after)]
    peaks = signal.find_peaks(before[:, fpz], height=100, distance=raw.rate / 2)[0]
    between = np.convolve(np.isin(np.arange(len(before)), peaks), np.ones(round(1.5 * raw.rate)), "same") == 0
    left = after[peaks, fpz].mean() / before[peaks, fpz].mean()
    overall, there = (
        np.corrcoef(before[between, c].ravel(), after[between, c].ravel())[0, 1] for c in (slice(None), fpz)
    )
    figure = f"{left:.0%} of {len(peaks)} blinks left; correlation {overall:.2f}, at Fpz {there:.2f}"
    met.append(common.verdict(name, figure, "20%, 0.95", left <= 0.2 and there >= 0.95))
sys.exit(not all(met))
