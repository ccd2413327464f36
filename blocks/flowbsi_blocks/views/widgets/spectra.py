"""The windows of SpectrumView and Spectrogram."""

from html import escape

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF
from PySide6.QtWidgets import QVBoxLayout, QWidget

from flowbsi_blocks.views.frames import Spectra
from flowbsi_blocks.views.traces import unit_text
from flowbsi_blocks.views.widgets.drawing import Colours

_MOST_IN_LEGEND = 8


class Plot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.view = pg.PlotWidget(enableMenu=False)
        self.plot = self.view.getPlotItem()
        self.plot.layout.setContentsMargins(2, 8, 8, 2)
        self.plot.hideButtons()
        self.plot.setMouseEnabled(False, False)
        self.frame: Spectra | None = None
        self.levels: tuple[float, float] | None = None
        self.setMinimumSize(200, 110)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.view)

    def show_frame(self, frame: Spectra) -> None:
        old, self.frame = self.frame, frame
        if old is None or (old.labels, old.unit) != (frame.labels, frame.unit):
            self.levels = None
            self.restyle()
        elif old.span == frame.span and np.array_equal(old.levels, frame.levels, equal_nan=True):
            return
        self.redraw(frame)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self.frame:
            self.restyle()
            self.redraw(self.frame)

    def restyle(self) -> None:
        self.colours = Colours(self)
        self.view.setBackground(self.colours.paper)
        for side in ("left", "bottom"):
            self.plot.getAxis(side).setPen(self.colours.faint)
            self.plot.getAxis(side).setTextPen(self.colours.ink)
            self.plot.getAxis(side).enableAutoSIPrefix(False)

    def redraw(self, frame: Spectra) -> None:
        raise NotImplementedError

    def fit_levels(self, frame: Spectra, share: float) -> tuple[float, float]:
        """In steps of 10 dB, and moved only when well off, so that the picture stays calm."""
        finite = frame.levels[np.isfinite(frame.levels)]
        if len(finite):
            high = 10 * np.ceil(finite.max() / 10)
            low = min(high - 10, max(high - 100, 10 * np.floor(np.quantile(finite, share) / 10)))
            if not self.levels or not (0 <= low - self.levels[0] <= 10 and 0 <= self.levels[1] - high <= 10):
                self.levels = (float(low), float(high))
        return self.levels or (0, 10)


class SpectrumWidget(Plot):
    def restyle(self) -> None:
        super().restyle()
        labels = self.frame.labels if self.frame else ()
        self.plot.clear()
        legend = self.plot.addLegend(offset=(-1, 1), colCount=4, verticalSpacing=-6, horSpacing=2)
        legend.layout.setContentsMargins(0, 0, 0, 0)
        legend.setLabelTextColor(self.colours.ink)
        named = len(labels) <= _MOST_IN_LEGEND
        # pyqtgraph reads labels as HTML.
        self.curves = [
            self.plot.plot(pen=self.colours.series(i, len(labels)), name=escape(label) if named else None)
            for i, label in enumerate(labels)
        ]
        self.plot.setLabel("bottom", "Frequency (Hz)" + ("" if named else f", {len(labels)} channels"))
        self.plot.setLabel("left", escape(f"dB re 1 {unit_text(self.frame.unit if self.frame else '')}"))
        self.plot.showGrid(True, True, 0.15)

    def redraw(self, frame: Spectra) -> None:
        for curve, levels in zip(self.curves, frame.levels, strict=True):
            curve.setData(frame.frequencies, levels, connect="finite", antialias=len(self.curves) <= _MOST_IN_LEGEND)
        low, high = self.fit_levels(frame, 0)
        # With room for the legend.
        self.plot.setRange(xRange=frame.frequencies[[0, -1]], yRange=(low, high + (high - low) / 6), padding=0.02)


class SpectrogramWidget(Plot):
    def __init__(self) -> None:
        super().__init__()
        self.image = pg.ImageItem(axisOrder="col-major")
        self.plot.addItem(self.image)
        self.bar = pg.ColorBarItem(colorMap="viridis", interactive=False, width=10, colorMapMenu=False)
        self.bar.setImageItem(self.image, insert_in=self.plot)

    def restyle(self) -> None:
        super().restyle()
        self.bar.axis.setTextPen(self.colours.ink)
        if self.frame:
            self.plot.setLabel("left", escape(f"{self.frame.labels[0][:20]} (Hz)"))
            self.plot.setLabel("bottom", "Run time (s)")
            self.bar.getAxis("left").setTextPen(self.colours.ink)
            self.bar.setLabel("left", escape(f"dB re 1 {unit_text(self.frame.unit)}"))

    def redraw(self, frame: Spectra) -> None:
        half = (frame.frequencies[1] - frame.frequencies[0]) / 2
        low, high = frame.frequencies[0] - half, frame.frequencies[-1] + half
        levels = self.fit_levels(frame, 0.05)
        self.image.setImage(frame.levels, levels=levels)
        self.image.setRect(QRectF(frame.span[0], low, frame.span[1] - frame.span[0], high - low))
        self.bar.setLevels(levels)
        shift = max(0, -frame.span[0])
        self.plot.setRange(xRange=np.add(frame.span, shift), yRange=(max(low, 0), high), padding=0)
