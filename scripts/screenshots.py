"""Redo the manual's pictures, by following the tutorial. Needs a display of 1366 × 768 or more."""

import os
import tempfile
from pathlib import Path

from PySide6.QtCore import QEventLoop, QPointF, QTimer

from flowbsi import load
from flowbsi.editor import theme
from flowbsi.editor.app import application
from flowbsi.editor.document import Document
from flowbsi.editor.export import export
from flowbsi.editor.window import Window
from flowbsi.engine.flatten import End

ROOT = Path(__file__).resolve().parent.parent
IMAGES = ROOT / "docs" / "images"


def idle(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def opened(document: Document) -> Window:
    window = Window(document)
    window.showNormal()
    window.resize(1366, 750)
    idle(0.5)
    return window


def run_until(window: Window, seconds: float) -> None:
    window.running.run()
    while not window.session.latest or window.session.latest.time < seconds:
        idle(0.1)


def shoot(window: Window, name: str, selected: str) -> None:
    window.canvas.select([selected])
    idle(0.5)
    window.grab().save(str(IMAGES / name))
    window.session.stop()
    while window.session.running:
        idle(0.1)


def tutorial() -> None:
    window = opened(Document())
    add, edit = window.editing.add_block, window.editing.edit
    add("SimulatedEEG", QPointF(120, 100), duration=60)
    add("BandPassIIR", QPointF(330, 90), End("simulated eeg", "signal"))
    add("Scope", QPointF(590, 130), End("band pass iir", "signal"))
    edit("Wire", lambda graph: graph.connect("simulated eeg.events", "scope.events"))
    run_until(window, 6.5)
    edit("Set", lambda graph: graph.set("band pass iir.low", 8).set("band pass iir.high", 13))
    run_until(window, 11)
    shoot(window, "tutorial-filter.png", "band pass iir")
    add("Selector", QPointF(330, 300), End("simulated eeg", "signal"), channels=["O1", "Oz", "O2"])
    add("BandPower", QPointF(590, 300), End("selector", "signal"))
    add("BarView", QPointF(850, 300), End("band power", "power"))
    add("ToFile", QPointF(850, 400), End("band power", "power"), path="alpha.csv")
    window.editing.arrange()
    export(window.canvas, IMAGES / "tutorial-graph.png")
    window.hide()


def example(name: str, picture: str, selected: str, seconds: float) -> None:
    window = opened(Document(load(name), name))
    run_until(window, seconds)
    shoot(window, picture, selected)
    window.hide()


with tempfile.TemporaryDirectory() as folder:
    os.environ["FLOWBSI_HOME"] = folder
    os.environ["LSLAPICFG"] = str((ROOT / "tests" / "lsl_api.cfg").resolve(strict=True))
    os.chdir(folder)
    IMAGES.mkdir(exist_ok=True)
    application()
    theme.apply("light")
    tutorial()
    example("band-pass", "editor.png", "iir", 11)
    theme.apply("dark")
    example("alpha-power", "views.png", "alpha", 31)
    os.chdir(ROOT)
