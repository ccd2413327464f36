"""Fixed views of the cortex, drawn with no display and no Qt."""

from typing import Any, BinaryIO

import numpy as np
from matplotlib import cm, colors, style
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from flowbsi_blocks.imaging import shading

_VIEWS = {"Left": (-90, 0), "Right": (90, 0), "Top": (0, 90), "Back": (0, 0)}


def write_png(frame: dict[str, Any], file: BinaryIO) -> None:
    with style.context(["default", {"text.parse_math": False}]):
        figure = Figure(figsize=(8, 6.6), dpi=110, layout="constrained")
        plots = figure.subplots(2, 2).ravel()
        for plot, (title, angles) in zip(plots, _VIEWS.items(), strict=True):
            shades = shading.shaded(seen := shading.facets(*angles), frame)
            plot.add_collection(
                PolyCollection(list(seen.corners), facecolors=shades, edgecolors=shades, linewidths=0.3)
            )
            plot.set(xlim=(-92, 92), ylim=(-92, 92), aspect="equal", title=title)
            plot.axis("off")
        palette = colors.ListedColormap(shading.colours(np.linspace(0, 1, 256)))
        bar = cm.ScalarMappable(colors.Normalize(0, frame["top"]), palette)
        figure.colorbar(bar, ax=plots, shrink=0.5, label=f"RMS ({frame['unit']})")
        figure.savefig(file, format="png")
