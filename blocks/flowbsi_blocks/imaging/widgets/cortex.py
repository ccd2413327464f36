"""The view of CortexView. A turn draws each facet's number; a frame then only looks up their colours."""

from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QLinearGradient, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from flowbsi_blocks.imaging import shading
from flowbsi_blocks.imaging.head import template
from flowbsi_blocks.views.widgets.drawing import Colours

#: The length of a brain in mm, with a margin.
_SPAN = 185


class CortexWidget(QWidget):
    def __init__(self) -> None:
        super().__init__(mouseTracking=True)
        self.setMinimumSize(260, 160)
        self.frame: dict[str, Any] = {"values": np.zeros(len(template()["vertices"])), "top": 1.0, "unit": ""}
        self.azimuth, self.elevation, self.zoom = -50.0, 20.0, 1.15
        self.pointer = QPointF(-1, -1)
        self._drawn: object = None

    def show_frame(self, frame: dict[str, Any]) -> None:
        self.frame = frame
        self.update()

    def region(self) -> str:
        """Under the pointer."""
        x, y = int(self.pointer.x()), int(self.pointer.y())
        height, width = self.numbers.shape
        if not (0 <= x < width and 0 <= y < height and self.numbers[y, x]):
            return ""
        return str(template()["regions"][self.seen.triangles[self.numbers[y, x] - 1, 0]]) or "medial wall"

    def paintEvent(self, event: QPaintEvent) -> None:
        if (wanted := (self.azimuth, self.elevation, self.zoom, self.size())) != self._drawn:
            self._drawn = wanted
            self._number_facets()
        colours, line = Colours(self), self.fontMetrics().height()
        packed = (255 * shading.shaded(self.seen, self.frame)).astype("u4") @ np.array([1 << 16, 1 << 8, 1], "u4")
        pixels = (np.r_[colours.paper.rgb(), packed].astype("u4") | 0xFF000000)[self.numbers]
        with QPainter(self) as painter:
            painter.drawImage(0, 0, QImage(pixels.data, self.width(), self.height(), QImage.Format.Format_RGB32))
            bar = QRectF(self.width() - 20, 1.5 * line, 12, self.height() - 3 * line)
            gradient = QLinearGradient(bar.bottomLeft(), bar.topLeft())
            for index, colour in enumerate(shading.colours(np.linspace(0, 1, 5)).tolist()):
                gradient.setColorAt(index / 4, QColor.fromRgbF(*colour))
            painter.fillRect(bar, gradient)
            painter.setPen(colours.ink)
            inside, side = self.rect().adjusted(6, 2, -8, -2), Qt.AlignmentFlag
            painter.drawText(inside, side.AlignRight | side.AlignTop, f"{self.frame['top']:.3g} {self.frame['unit']}")
            painter.drawText(inside, side.AlignRight | side.AlignBottom, "0")
            painter.drawText(inside, side.AlignLeft | side.AlignBottom, self.region())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.pointer = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        moved, self.pointer = event.position() - self.pointer, event.position()
        if event.buttons() & Qt.MouseButton.LeftButton:
            self.azimuth -= moved.x() / 2
            self.elevation = min(max(self.elevation + moved.y() / 2, -90), 90)
        self.update()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.zoom = min(max(self.zoom * 1.001 ** event.angleDelta().y(), 0.5), 6)
        self.update()

    def _number_facets(self) -> None:
        self.seen = shading.facets(self.azimuth, self.elevation)
        size = self.zoom * min(self.width(), self.height()) / _SPAN
        corners = self.seen.corners * [size, -size] + [self.width() / 2, self.height() / 2]
        image = QImage(self.size(), QImage.Format.Format_RGB32)
        image.fill(0)
        with QPainter(image) as painter:
            painter.setPen(Qt.PenStyle.NoPen)
            for number, (a, b, c) in enumerate(corners.tolist(), 1):
                painter.setBrush(QColor(number))
                painter.drawConvexPolygon([QPointF(*a), QPointF(*b), QPointF(*c)])
        self.numbers = (np.frombuffer(image.constBits(), "u4") & 0xFFFFFF).reshape(self.height(), self.width())
