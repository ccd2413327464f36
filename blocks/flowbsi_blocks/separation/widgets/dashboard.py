"""The view of ComponentView."""

import numpy as np
from PySide6.QtCore import QRectF, Signal
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QHBoxLayout, QWidget

from flowbsi_blocks.imaging.widgets.cortex import CortexWidget
from flowbsi_blocks.separation.component_view import Dashboard
from flowbsi_blocks.separation.widgets.maps import MapGrid
from flowbsi_blocks.views.widgets.drawing import Colours, FrameWidget
from flowbsi_blocks.views.widgets.plots import Plot


class Curves(FrameWidget):
    def draw(self, painter: QPainter, colours: Colours, frame: Dashboard) -> None:
        box, chosen = QRectF(0, 0, self.width(), self.height() / 2), frame.maps.picked[0]
        levels = frame.levels.T[1:]
        plot = Plot(painter, colours, box, f"IC{chosen}: dB by Hz", frame.frequencies[1:], levels)
        plot.curves(levels, colours.grid)
        plot.curves(levels[:, chosen - 1 : chosen], colours.signal)
        times, index, factor = frame.convergence.T
        title = f"Non-stationarity; λ {factor[-1]:.1g}" if len(factor) else "Non-stationarity"
        plot = Plot(
            painter, colours, box.translated(0, box.height()), title, times, np.r_[index[len(index) // 10 :], 0]
        )
        plot.curves(index[:, None], colours.mark)


class DashboardWidget(QWidget):
    edited = Signal(str, object)

    def __init__(self) -> None:
        super().__init__()
        self.maps, self.curves, self.cortex = MapGrid(), Curves(), CortexWidget()
        self.maps.clicked.connect(lambda number: self.edited.emit("component", number))
        self.cortex.setMinimumWidth(160)
        row = QHBoxLayout(self, spacing=0)
        row.setContentsMargins(0, 0, 0, 0)
        for widget, share in ((self.maps, 4), (self.curves, 3), (self.cortex, 3)):
            row.addWidget(widget, share)

    def show_frame(self, frame: Dashboard) -> None:
        self.maps.show_frame(frame.maps)
        old = self.curves.frame
        if not old or old.caption != frame.caption or not np.array_equal(old.levels, frame.levels, equal_nan=True):
            self.curves.show_frame(frame)
            self.cortex.show_frame(frame.cortex._replace(title=frame.caption))
