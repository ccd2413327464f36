"""PEB+ against the plain equations, its accuracy on planted patches, and the cortex view. Needs a display."""

import os
import sys
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import common
import numpy as np
from PySide6.QtWidgets import QApplication

import flowbsi
from flowbsi_blocks.imaging.bsbl import Solver
from flowbsi_blocks.imaging.widgets.cortex import CortexWidget

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "imaging"))
from plain_peb import Plain, auc, cap, planted, sources_of


def each_takes(work, cases) -> float:
    began = time.perf_counter()
    for case in cases:
        work(case)
    return (time.perf_counter() - began) / len(cases)


def paint(turn: float) -> None:
    widget.azimuth += turn
    widget.repaint()


head, cortex = cap()
met, solver = [], Solver(cortex, np.zeros((64, 0)), np.ones(64))
for steady in (True, False):
    cases = [planted(head, cortex, np.random.default_rng(seed), steady) for seed in range(200)]
    one, two = (np.mean([auc(sources_of(solver.fit(y, p), cortex), on) for y, on, _ in cases]) for p in (False, True))
    met.append(common.verdict(f"AUC, {steady=}", f"{two:.3f}; stage one {one:.3f}", "0.90", two >= 0.9))

windows, plain = [y for y, _, _ in cases[:20]], Plain(cortex, np.zeros((64, 0)))
ours, theirs = common.best_of(
    3,
    lambda: each_takes(lambda y: sources_of(solver.fit(y, True), cortex), windows),
    lambda: each_takes(plain, windows),
)
met.append(common.verdict("A window", f"{1000 * ours:.1f} ms, {theirs / ours:.1f} × plain", "5 ×", theirs >= 5 * ours))

graph = flowbsi.load("source-imaging").set("cortex.snapshot", None)
speed = 20 / flowbsi.run(graph, outputs=["peb.noise"], stop=20).report["blocks"]["peb"]["seconds"]
met.append(common.verdict("The block", f"{speed:.1f} × real time", "5 ×", speed >= 5))

app, widget = QApplication([]), CortexWidget()
widget.resize(900, 650)
widget.show()
for _ in range(50):
    app.processEvents()
    time.sleep(0.01)
for name, turn in (("The cortex", 0), ("While it turns", 1)):
    frames = 1 / each_takes(paint, [turn] * 40)
    met.append(common.verdict(name, f"{frames:.0f} frames/s", "20", frames >= 20))
sys.exit(not all(met))
