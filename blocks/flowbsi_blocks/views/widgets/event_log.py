"""The window of EventLog."""

from PySide6.QtWidgets import QFrame, QTreeWidget, QTreeWidgetItem

from flowbsi_blocks.views.frames import Log


class EventLogWidget(QTreeWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setHeaderLabels(["Time (s)", "Event"])
        self.setColumnWidth(0, 76)
        self.setColumnWidth(1, 40)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumSize(160, 80)
        self._shown = Log(0, [])
        # Only the user's own scrolling leaves the newest event, never a change of size.
        self._following, bar = True, self.verticalScrollBar()
        bar.actionTriggered.connect(lambda _: setattr(self, "_following", bar.sliderPosition() >= bar.maximum()))
        bar.rangeChanged.connect(lambda _, most: bar.setValue(most if self._following else bar.value()))

    def show_frame(self, frame: Log) -> None:
        old, self._shown = self._shown, frame
        if frame == old:
            return
        new = frame.total - old.total
        if not 0 < new < len(frame.rows) or frame.rows[-new - 1 : -new] != old.rows[-1:]:
            self.clear()
            new = len(frame.rows)
        self.addTopLevelItems([QTreeWidgetItem([f"{t:.3f}", text]) for t, text in frame.rows[len(frame.rows) - new :]])
        while self.topLevelItemCount() > len(frame.rows):
            self.takeTopLevelItem(0)
        if self._following:
            self.scrollToBottom()
