"""The view of ConnectivityView."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter

from flowbsi_blocks.connectivity.views import Grid
from flowbsi_blocks.imaging import shading
from flowbsi_blocks.imaging.widgets.scalp import draw_bar
from flowbsi_blocks.views.widgets.drawing import Colours, FrameWidget, caption, image_of


class GridWidget(FrameWidget):
    def draw(self, painter: QPainter, colours: Colours, frame: Grid) -> None:
        metrics, count = painter.fontMetrics(), len(frame.labels)
        line, left = metrics.height(), min(max(map(metrics.horizontalAdvance, frame.labels)) + 26, self.width() / 3)
        area = QRectF(self.rect()).adjusted(left, line + 2, -30, -line - 2)
        width, height = area.width() / count, area.height() / count
        painter.setPen(colours.ink)
        for row, label in enumerate(frame.labels):
            caption(painter, QRectF(area.left() + row * width, 1, width, line), f"from {row + 1}")
            name = metrics.elidedText(f"{row + 1} {label}", Qt.TextElideMode.ElideMiddle, int(left) - 6)
            painter.drawText(QRectF(3, area.top() + row * height, left, height), Qt.AlignmentFlag.AlignVCenter, name)
            for column in set(range(count)) - {row}:
                cell = QRectF(area.left() + column * width, area.top() + row * height, width - 2, height - 2)
                painter.drawImage(cell, image_of(shading.colours(frame.values[:, row, column, ::-1].T / frame.top)))
        draw_bar(painter, QRectF(self.rect()), shading.HOT, 0, frame.top, "")
        painter.setPen(colours.faint)
        caption(painter, QRectF(0, area.bottom(), self.width() - 30, line), frame.axes)
