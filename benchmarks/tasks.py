"""From a state's entry to the stimulus window's paint. Needs a display."""

import os
import tempfile
import time
from pathlib import Path

import common  # noqa: F401  (keeps LSL on loopback)
import numpy as np
from PIL import Image
from PySide6.QtWidgets import QApplication

import flowbsi
from flowbsi_blocks.tasks.scenes import read_scenes
from flowbsi_blocks.tasks.widgets.window import Window

ONSETS = 300
STIMULI = 'shape = circle\nwords = text "Press space"\nimage = image noise.png size=1'


def lags(name: str) -> np.ndarray:
    states = {
        "Blank": {"entry": "show = 0", "transitions": [{"if": f"n == {ONSETS}", "to": "Done"}]},
        "Show": {"entry": f"n += 1; show = '{name}'", "transitions": [{"after": 0.02, "to": "Blank"}]},
        "Done": {"final": True},
    }
    states["Blank"]["transitions"].append({"after": "uniform(0.02, 0.03)", "to": "Show"})
    graph = flowbsi.Graph().add("screen", "StimulusWindow", stimuli=STIMULI, full_screen=True).add("seen", "Onsets")
    graph.add("task", "StateMachine", chart={"outputs": ["show"], "variables": {"n": 0}, "states": states})
    result = flowbsi.run(graph.connect("task.show", "screen"), outputs=["task.show", "seen.onsets"])
    return result["seen.onsets"].times - result["task.show"].times[1::2]


def bare_paints(name: str) -> np.ndarray:
    """The same window, painted by a direct call."""
    window, times = Window({"scenes": (scenes := read_scenes(STIMULI, Path.cwd(), True))}), []
    window.setGeometry(window.screen().geometry())
    window.show()
    while not window.painted:
        QApplication.processEvents()
    window.load_images()
    window.scene = scenes[name]
    for _ in range(100):
        time.sleep(0.02)
        began = time.perf_counter()
        window.repaint()
        times.append(time.perf_counter() - began)
    window.hide()
    return np.array(times)


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (768, 1024, 3), "u1")).save("noise.png")
    app = QApplication([])
    for stimulus in ("shape", "words", "image"):
        lag, bare = 1000 * lags(stimulus), 1000 * np.median(bare_paints(stimulus))
        print(
            f"{stimulus}: median {np.median(lag):.2f} ms, p99 {np.percentile(lag, 99):.2f} ms, max {lag.max():.2f} ms;"
            f" {np.median(lag) / bare:.1f} × a bare paint ({bare:.2f} ms)"
        )
    os.chdir("..")
