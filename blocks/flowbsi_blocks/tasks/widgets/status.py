"""The views of StateMachine and Performance."""

from typing import Any

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QFrame, QHeaderView, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from flowbsi_blocks.views.widgets.drawing import Colours


class Table(QTreeWidget):
    def __init__(self, *headings: str) -> None:
        super().__init__(rootIsDecorated=False, frameShape=QFrame.Shape.NoFrame, uniformRowHeights=True)
        self.setHeaderLabels(list(headings))
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumSize(160, 70)

    def show_rows(self, rows: list[list[str]]) -> None:
        if len(rows) != self.topLevelItemCount():
            self.clear()
            self.addTopLevelItems([QTreeWidgetItem() for _ in rows])
        for index, row in enumerate(rows):
            for column, text in enumerate(row):
                if (item := self.topLevelItem(index)) and item.text(column) != text:
                    item.setText(column, text)


class ChartStatus(Table):
    def __init__(self) -> None:
        super().__init__("Name", "Value")

    def show_frame(self, frame: dict[str, Any]) -> None:
        self.show_rows([["state", ", ".join(frame["active"])], *map(list, frame["values"].items())])


class RecentTrials(QWidget):
    """A bar for each trial, as tall as its reaction time; a short stub where there was none."""

    trials: list[tuple[bool, float | None]] = []

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            colours, line = Colours(self), self.fontMetrics().height()
            painter.fillRect(self.rect(), colours.paper)
            slowest = max([0.1, *(time for _, time in self.trials if time)])
            painter.setPen(colours.faint)
            painter.drawText(4, line, f"Latest trials, to {1000 * slowest:.0f} ms. Orange: an error.")
            width, room = min(14.0, (self.width() - 8) / max(1, len(self.trials))), self.height() - line - 12
            for index, (right, time) in enumerate(self.trials):
                height = max(3.0, room * (time or 0) / slowest)
                bar = QRectF(4 + index * width, self.height() - 4 - height, 0.75 * width, height)
                painter.fillRect(bar, colours.signal if right else colours.overlay)


class PerformanceWidget(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.table, self.recent = Table("Kind", "Trials", "Correct", "Mean reaction"), RecentTrials()
        self.recent.setMinimumHeight(60)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.table, 1)
        column.addWidget(self.recent, 1)

    def show_frame(self, frame: dict[str, Any]) -> None:
        rows = [
            [kind, str(n), f"{right:.0%}", "–" if t is None else f"{1000 * t:.0f} ms"]
            for kind, n, right, t in frame["kinds"]
        ]
        self.table.show_rows(rows)
        if frame["recent"] != self.recent.trials:
            self.recent.trials = frame["recent"]
            self.recent.update()
