"""The view of PulsePhases."""

import math
from typing import Any

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from flowbsi_blocks.views.widgets.drawing import Colours


class RoseWidget(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.frame: dict[str, Any] = {"counts": [], "target": 0, "summary": ""}
        self.setMinimumSize(260, 140)

    def show_frame(self, frame: dict[str, Any]) -> None:
        if frame != self.frame:
            self.frame = frame
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            colours, line, counts = Colours(self), self.fontMetrics().height(), self.frame["counts"]
            painter.fillRect(self.rect(), colours.paper)
            centre = QPointF(self.width() / 2, (self.height() - line) / 2)
            radius = max(10, min(centre.x() - 3 * line, centre.y() - line - 4))

            def towards(degrees: float, length: float) -> QPointF:
                return centre + QPointF(math.sin(math.radians(degrees)), -math.cos(math.radians(degrees))) * length

            def write(middle: QPointF, words: str) -> None:
                painter.drawText(
                    QRectF(middle.x() - 300, middle.y() - 20, 600, 40), Qt.AlignmentFlag.AlignCenter, words
                )

            painter.setPen(colours.faint)
            painter.drawEllipse(centre, radius, radius)
            for degrees, words in ((0, "0° peak"), (90, "90°"), (180, "180° trough"), (270, "270°")):
                write(towards(degrees, radius + line * (1.3 if degrees % 180 else 0.6)), words)
            painter.setPen(colours.paper)
            painter.setBrush(colours.signal)
            for index, count in enumerate(counts):
                width, length = 360 / len(counts), radius * count / max(1, *counts)
                box = QRectF(centre.x() - length, centre.y() - length, 2 * length, 2 * length)
                painter.drawPie(box, round(16 * (90 - width * (index + 0.5))), round(16 * width))
            painter.setPen(QPen(colours.overlay, 2))
            painter.drawLine(centre, towards(self.frame["target"], radius))
            painter.setPen(colours.ink)
            write(QPointF(centre.x(), self.height() - 0.7 * line), self.frame["summary"])
