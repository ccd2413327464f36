"""A Scope's picture, drawn with no display and no Qt."""

import warnings
from typing import Any, BinaryIO

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from flowbsi_blocks.views.scaling import fitted
from flowbsi_blocks.views.traces import Panel, ScopeFrame, Traces, unit_text, value_text

_SIGNAL, _OVERLAY, _MARK = "#0b62b4", "#e08a1e", "#667085"
_MOST_MARK_LABELS = 40


def write_png(frame: ScopeFrame, file: BinaryIO) -> None:
    heights = [min(2.6 + 0.22 * len(panel.traces.labels), 24) for panel in frame.panels]
    # Labels are users' text, never formulas; and a user's own matplotlib settings must not reach in here.
    with style.context(["default", {"text.parse_math": False, "font.size": 9}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(12, sum(heights) + 0.5), dpi=110, layout="constrained")
        plots = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        for plot, panel in zip(plots, frame.panels, strict=True):
            _draw(plot, panel, frame)
        plots[-1].set(xlim=frame.span, xlabel="Run time (s)")
        figure.savefig(file, format="png")


def _draw(plot: Any, panel: Panel, frame: ScopeFrame) -> None:
    traces = panel.traces
    count = len(traces.labels)
    fit = fitted(panel, frame.scale)
    centres, heights = fit.centres, fit.heights
    rows = np.array([heights[unit] for unit in traces.units])

    def lines(each: Traces, middles: Any, colour: str, name: str, layer: int) -> None:
        values = np.stack([each.low, each.high], axis=1).reshape(-1, count)
        if count > 1:
            values = (values - middles) / rows - np.arange(count)
        drawn = plot.plot(np.repeat(each.times, 2), values, color=colour, linewidth=0.8, zorder=layer)
        drawn[0].set_label(name)

    lines(traces, centres, _SIGNAL, "signal", 3)
    if panel.overlay:
        lines(panel.overlay, fit.overlay_centres, _OVERLAY, "overlay", 2)
        plot.legend(loc="lower right", ncols=2)
    if count == 1:
        plot.set_ylabel(traces.labels[0][:40] + (f" ({unit_text(traces.units[0])})" if traces.units[0] else ""))
        if frame.scale:
            plot.set_ylim(centres[0] - frame.scale / 2, centres[0] + frame.scale / 2)
    else:
        shown = np.arange(0, count, 1 + count // 130)
        plot.set_yticks(-shown, [traces.labels[i][:30] for i in shown])
        plot.set_ylim(-count, 1)
        side = plot.get_yaxis_transform()
        plot.plot([1.008] * 2, [1 - count, 2 - count], color="black", linewidth=2, transform=side, clip_on=False)
        scales = "\n".join(value_text(height, unit) for unit, height in heights.items())
        plot.text(1.014, 1.5 - count, scales, transform=side, va="center")
    marks = [(time, text) for time, text in panel.marks if frame.span[0] <= time <= frame.span[1]]
    for time, text in marks:
        plot.axvline(time, color=_MARK, linewidth=0.7, linestyle=":", zorder=1)
        if len(marks) <= _MOST_MARK_LABELS:
            plot.text(
                time,
                0.99,
                text[:24],
                transform=plot.get_xaxis_transform(),
                rotation=90,
                ha="right",
                va="top",
                color=_MARK,
                size=8,
            )
    plot.set_title(panel.title[:120], loc="left")
    plot.spines[["top", "right"]].set_visible(False)
