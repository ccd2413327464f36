"""The histogram of PulsePhases, drawn with no display and no Qt."""

from typing import Any, BinaryIO

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure


def write_png(frame: dict[str, Any], file: BinaryIO) -> None:
    counts = frame["counts"]
    with style.context("default"):
        figure = Figure(figsize=(5.4, 5), dpi=110, layout="constrained")
        plot = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
        width = 2 * np.pi / len(counts)
        plot.bar(width * np.arange(len(counts)), counts, width, color="#0b62b4", edgecolor="white", zorder=2)
        plot.axvline(np.radians(frame["target"]), color="#e08a1e", label="target")
        plot.set_xticks(np.pi / 2 * np.arange(4), ["0° peak", "90°", "180° trough", "270°"])
        plot.set_title(frame["summary"])
        figure.legend(loc="lower right")
        figure.savefig(file, format="png")
