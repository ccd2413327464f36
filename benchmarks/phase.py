"""Where pulses fall on real EEG, against SciPy's zero-phase Hilbert phase. Its argument is the recordings' folder."""

import os
import sys
import tempfile
from pathlib import Path

import common  # noqa: F401  (keeps LSL on loopback)
import mne
import numpy as np
from scipy import signal, stats

import flowbsi

FILES = [f"edf/S00{subject}R0{run}.edf" for run in (2, 1) for subject in (1, 2, 3)] + ["eeglab/eeglab_data.set"]


def figures(file: Path, example: str, output: str) -> str:
    pulses = flowbsi.run(example, input=file, outputs=[output])[output]
    raw = mne.io.read_raw(file, verbose="error")
    oz = raw.get_data([name for name in raw.ch_names if name.strip(".") == "Oz"])[0]
    alpha = signal.sosfiltfilt(signal.butter(4, [8, 13], "bandpass", fs=raw.info["sfreq"], output="sos"), oz)
    # A pulse that is not known ahead falls when it is decided.
    moments = pulses.times - min(pulses.delay, 0)
    phases = np.degrees(np.interp(moments, raw.times, np.unwrap(np.angle(signal.hilbert(alpha)))))
    if len(phases) < 10:
        return f"{len(phases)} pulses"
    bias, spread = stats.circmean(phases, 180, -180), stats.circstd(phases, 180, -180)
    return f"{len(phases)} pulses, bias {bias:+.0f}°, SD {spread:.1f}°"


folder = Path(sys.argv[1]).resolve(strict=True)
with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    for name in FILES:
        both = [("tms-alpha", "trigger.pulses"), ("tms-alpha-classic", "control.pulses")]
        print(f"{Path(name).stem}: {'; classic '.join(figures(folder / name, *each) for each in both)}")
    os.chdir(folder)
