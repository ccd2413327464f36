import numpy as np
from driving import LEFT, pump
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest

from flowbsi_blocks.imaging.head import template
from flowbsi_blocks.imaging.widgets.cortex import CortexWidget


def test_dragging_turns_the_cortex_and_the_pointer_names_the_region_that_is_lit(editor):
    widget = CortexWidget()
    widget.azimuth, widget.elevation = 0, 0
    widget.resize(400, 400)
    widget.show()
    widget.show_frame({"values": np.char.endswith(template()["regions"], "-rh") * 1.0, "top": 1, "unit": "nAm"})

    def under(x, y):
        QTest.mouseMove(widget, QPoint(x, y))
        colour = widget.grab().toImage().pixelColor(x, y)
        return widget.region(), colour.red() > 2 * colour.blue()

    assert [under(140, 240), under(260, 240)] == [("lateraloccipital-lh", False), ("lateraloccipital-rh", True)]
    QTest.mousePress(widget, LEFT, pos=QPoint(100, 200))
    QTest.mouseMove(widget, QPoint(280, 200))
    QTest.mouseRelease(widget, LEFT, pos=QPoint(280, 200))
    pump()
    assert [under(200, 270)[0][-11:], under(2, 2)[0]] == ["temporal-lh", ""]
    widget.close()
