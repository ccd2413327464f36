"""The stimulus window's process. It takes settings and then scenes on stdin, and reports on stdout, as JSON lines."""

import json
import os
import signal
import sys
import threading
from time import perf_counter
from typing import Any

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImageReader, QKeyEvent, QKeySequence, QMouseEvent, QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import QApplication, QWidget

_KEYS = {"return": "enter", "esc": "escape", "pgup": "pageup", "pgdown": "pagedown", "del": "delete"}
_BUTTONS = {
    Qt.MouseButton.LeftButton: "left",
    Qt.MouseButton.RightButton: "right",
    Qt.MouseButton.MiddleButton: "middle",
}
_PATCH = 0.08


def report(topic: str, value: str = "") -> None:
    print(json.dumps([topic, perf_counter(), value]), flush=True)


class Window(QWidget):
    asked = Signal(object)

    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__()
        self.settings, self.scene, self.name, self.lit = settings, list[Any](), "", False
        self.background = QColor(settings.get("background", "#000000"))
        self.painted = False
        self.images: dict[tuple[str, float], QPixmap] = {}
        self.setWindowTitle("flowbsi stimulus")
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.asked.connect(self.present, Qt.ConnectionType.QueuedConnection)

    def load_images(self) -> str:
        """Decoded and scaled now, so that no onset waits for it. Returns what is wrong, if anything."""
        for layer in (layer for scene in self.settings.get("scenes", {}).values() for layer in scene):
            if layer["kind"] == "image" and (key := (layer["what"], layer["size"])) not in self.images:
                reader, ratio = QImageReader(layer["what"]), self.devicePixelRatio()
                reader.setAutoTransform(True)
                if (image := reader.read()).isNull():
                    return f"{layer['what']} cannot be read: {reader.errorString()}."
                if layer["size"]:
                    height = round(layer["size"] * self.height() * ratio)
                    image = image.scaledToHeight(height, Qt.TransformationMode.SmoothTransformation)
                self.images[key] = QPixmap.fromImage(image)
                self.images[key].setDevicePixelRatio(ratio)
        # The first text would otherwise wait for its font.
        with QPainter(scrap := QPixmap(self.size())) as painter:
            for scene in self.settings.get("scenes", {}).values():
                for layer in (layer for layer in scene if layer["kind"] == "text"):
                    self._draw(painter, layer)
        del scrap
        return ""

    def present(self, message: Any) -> None:
        name, scene = message
        before, self.name = self.name if self.scene else "", name
        self.scene = self.settings["scenes"][name] if scene is None else scene
        # Between two stimuli with no blank it must change too, so it turns over at each onset.
        self.lit = bool(self.scene) and not self.lit
        self.painted = False
        self.repaint()
        if not self.painted:
            report("hidden", name)
        elif self.scene:
            report("onset", name)
        elif before:
            report("offset", before)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self.background)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for layer in self.scene:
                self._draw(painter, layer)
            if corner := self.settings.get("photodiode"):
                side = round(_PATCH * self.height())
                x, y = (self.width() - side) * ("right" in corner), (self.height() - side) * ("bottom" in corner)
                painter.fillRect(x, y, side, side, QColor("white" if self.lit else "black"))
        self.painted = True

    def _draw(self, painter: QPainter, layer: dict[str, Any]) -> None:
        kind, unit = layer["kind"], self.height()
        centre, size = QPointF(self.width() / 2 + layer["x"] * unit, unit / 2 - layer["y"] * unit), layer["size"] * unit
        colour = QColor(layer["color"] or ("black" if self.background.lightness() > 140 else "white"))
        painter.setPen(colour if kind == "text" else Qt.PenStyle.NoPen)
        painter.setBrush(colour)

        def box(width: float, height: float) -> QRectF:
            return QRectF(centre.x() - width / 2, centre.y() - height / 2, width, height)

        if kind == "text":
            font = painter.font()
            font.setPixelSize(max(1, round(size)))
            painter.setFont(font)
            painter.drawText(
                box(0.9 * self.width(), 2 * unit),
                Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap,
                layer["what"],
            )
        elif kind == "image":
            image = self.images[layer["what"], layer["size"]]
            painter.drawPixmap(box(*image.deviceIndependentSize().toTuple()).topLeft().toPoint(), image)
        elif kind == "cross":
            painter.drawRects([box(size, size / 8), box(size / 8, size)])
        elif kind == "circle":
            painter.drawEllipse(box(size, size))
        elif kind == "square":
            painter.drawRect(box(size, size))
        else:
            square = box(size, size)
            painter.drawPolygon([square.bottomLeft(), square.bottomRight(), QPointF(centre.x(), square.top())])

    def keyPressEvent(self, event: QKeyEvent) -> None:
        name = QKeySequence(event.key()).toString().lower()
        if name == "esc":
            self.close()
        elif not event.isAutoRepeat():
            report("key", _KEYS.get(name, name))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        report("click", _BUTTONS.get(event.button(), "other"))

    mouseDoubleClickEvent = mousePressEvent

    def closeEvent(self, event: Any) -> None:
        report("closed")


def main() -> None:
    # Ctrl-C at the terminal is the engine's business. This process ends when its input does.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    settings = json.loads(sys.stdin.readline())
    app = QApplication(["flowbsi"])
    window, screens, monitor = Window(settings), app.screens(), settings.get("monitor", 1)
    if monitor > len(screens):
        report("ready", f"There is no monitor {monitor}: this computer has {len(screens)}.")
        return
    area = screens[monitor - 1].geometry()
    window.setScreen(screens[monitor - 1])
    if settings.get("full_screen"):
        window.setGeometry(area)
        window.setCursor(Qt.CursorShape.ArrowCursor if settings.get("pointer") else Qt.CursorShape.BlankCursor)
        window.showFullScreen()
    else:
        window.setFixedSize(area.height() * 4 // 5, area.height() * 3 // 5)
        window.move(area.center() - window.rect().center())
        window.show()
    window.activateWindow()
    while not window.painted:
        app.processEvents()
    report("ready", window.load_images())

    def listen() -> None:
        for line in sys.stdin:
            window.asked.emit(json.loads(line))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    app.exec()
    os._exit(0)


if __name__ == "__main__":
    main()
