"""The windows of NumberView and BarView."""

import math

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QFont, QFontMetrics, QPainter

from flowbsi_blocks.views.frames import Readings
from flowbsi_blocks.views.traces import round_up, unit_text
from flowbsi_blocks.views.widgets.drawing import Colours, FrameWidget, caption, ticks

_CENTRE = Qt.AlignmentFlag.AlignCenter


def number_text(value: float, decimals: int | None) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:#.4g}".rstrip(".") if decimals is None or abs(value) >= 1e12 else f"{value:.{decimals}f}"


class NumberWidget(FrameWidget):
    def draw(self, painter: QPainter, colours: Colours, frame: Readings) -> None:
        count, small = len(frame.labels), painter.font()
        columns = min(count, max(1, round(math.sqrt(count * self.width() / (2 * self.height())))))
        width, height = self.width() / columns, self.height() / math.ceil(count / columns)
        texts = [number_text(value, frame.decimals) for value in frame.values]
        line = min(painter.fontMetrics().height(), height / 2)
        large = QFont(small)
        large.setPixelSize(int(max(7, min(0.6 * (height - line), 1.4 * width / max(6, *map(len, texts))))))
        tall = QFontMetrics(large).height()
        for index, (label, unit, text) in enumerate(zip(frame.labels, frame.units, texts, strict=True)):
            left, top = index % columns * width, index // columns * height + (height - line - tall) / 2
            painter.setFont(small)
            painter.setPen(colours.faint)
            caption(painter, QRectF(left, top, width, line), f"{label} ({unit_text(unit)})" if unit else label)
            painter.setFont(large)
            painter.setPen(colours.ink)
            painter.drawText(QRectF(left, top + line, width, tall), _CENTRE, text)


class BarWidget(FrameWidget):
    reach = (0.0, 0.0)

    def axis(self, frame: Readings) -> tuple[float, float]:
        """An automatic end grows at once, and shrinks only when it is far too large."""
        finite = frame.values[np.isfinite(frame.values)]
        needed = [round_up(size) if size > 0 else 0.0 for size in (-finite.min(initial=0), finite.max(initial=0))]
        below, above = (
            new if new > old or new < old / 12 else old for new, old in zip(needed, self.reach, strict=True)
        )
        self.reach = (below, above)
        bottom, top = frame.limits
        low, high = -below if bottom is None else bottom, above if top is None else top
        if low < high:
            return low, high
        return (low, low + max(1, abs(low))) if top is None else (high - max(1, abs(high)), high)

    def draw(self, painter: QPainter, colours: Colours, frame: Readings) -> None:
        line, (low, high) = painter.fontMetrics().height(), self.axis(frame)
        area = QRectF(56, line + 10, max(1, self.width() - 64), max(1, self.height() - 2 * line - 16))

        def y(value: float) -> float:
            return area.bottom() - (min(max(value, low), high) - low) / (high - low) * area.height()

        for value in ticks(low, high, area.height() / (1.5 * line)):
            painter.setPen(colours.grid)
            painter.drawLine(QLineF(area.left(), y(value), area.right(), y(value)))
            painter.setPen(colours.faint)
            side = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            painter.drawText(QRectF(0, y(value) - line / 2, area.left() - 6, line), side, f"{value:g}")
        caption(painter, QRectF(0, 2, self.width(), line), ", ".join(map(unit_text, dict.fromkeys(frame.units))))
        width = area.width() / len(frame.labels)
        every = math.ceil(34 / width)
        painter.setPen(colours.ink)
        for index, (label, value) in enumerate(zip(frame.labels, frame.values, strict=True)):
            middle = area.left() + (index + 0.5) * width
            if not math.isnan(value):
                top, bottom = sorted((y(0), y(value)))
                painter.fillRect(QRectF(middle - 0.36 * width, top, 0.72 * width, bottom - top), colours.signal)
            if index % every == 0:
                caption(painter, QRectF(middle - every * width / 2, area.bottom() + 3, every * width, line), label)
