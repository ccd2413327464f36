"""The view of NetworkView."""

from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from flowbsi_blocks.connectivity.views import Network
from flowbsi_blocks.imaging import shading
from flowbsi_blocks.imaging.widgets.cortex import CortexWidget
from flowbsi_blocks.imaging.widgets.scalp import draw_bar
from flowbsi_blocks.views.widgets.drawing import Colours

#: From the band's lowest frequency to its highest.
_TONES = np.array([[0.1, 0.3, 0.8], [0.05, 0.6, 0.45], [0.9, 0.6, 0], [0.8, 0.1, 0.15]])


class NetworkWidget(CortexWidget):
    def __init__(self) -> None:
        super().__init__()
        self.network: Network | None = None
        self.azimuth, self.elevation, self.zoom = 0, 85, 1

    def show_frame(self, frame: Any) -> None:
        self.network = frame
        super().show_frame(frame.cortex)

    def draw_over(self, painter: QPainter) -> None:
        if not (network := self.network):
            return
        colours, points = Colours(self), self.on_screen(network.places)
        (veil := QColor(colours.paper)).setAlpha(130)
        painter.fillRect(self.rect(), veil)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        strongest = max((link[2] for link in network.links), default=1)
        for to, source, strength, tone in network.links:
            along = points[to] - points[source]
            side = along[::-1] * [1, -1] / (np.linalg.norm(along) or 1) * (1 + 8 * strength / strongest)
            # To one side, so that the two ways of a pair both show.
            painter.setBrush(QColor.fromRgbF(*shading.colours(np.array(tone), _TONES).tolist()))
            painter.drawPolygon([QPointF(*each) for each in (points[source], points[source] + side, points[to])])
        painter.setPen(colours.ink)
        painter.setBrush(colours.paper)
        linked = {index for link in network.links for index in link[:2]}
        for index, (x, y) in enumerate(points.tolist()):
            painter.drawEllipse(QPointF(x, y), 4, 4)
            if len(points) <= 12 or (index in linked and len(linked) <= 12):
                painter.drawText(
                    QPointF(x - painter.fontMetrics().horizontalAdvance(network.labels[index]) / 2, y - 8),
                    network.labels[index],
                )
        if network.band:
            draw_bar(painter, QRectF(self.rect()), _TONES, network.band[0], network.band[-1], "Hz")
