"""What the engine adds to a block, and how fast the command starts. Exits with 1 if a target is missed."""

import subprocess
import sys
from time import perf_counter

import numpy as np
from common import best_of, verdict

import flowbsi

CHANNELS, STEPS, GAINS, FACTOR = 64, 20_000, 20, 1.0001


def graph_step(gains: int) -> float:
    graph = flowbsi.Graph(step=0.001, stop=STEPS / 1000).add("g0", "Constant", channels=CHANNELS, rate=1000)
    for i in range(gains):
        graph.add(f"g{i + 1}", "Gain", factor=FACTOR).connect(f"g{i}", f"g{i + 1}")
    report = flowbsi.run(graph, outputs=[]).report
    return float(report["wall_time"] / report["steps"])


def bare_call() -> float:
    sample, factor = np.ones((1, CHANNELS)), FACTOR
    began = perf_counter()
    for _ in range(STEPS * GAINS):
        sample * factor
    return (perf_counter() - began) / (STEPS * GAINS)


def python(*arguments: str) -> float:
    began = perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return perf_counter() - began


if __name__ == "__main__":
    bare, source, chain = best_of(7, bare_call, lambda: graph_step(0), lambda: graph_step(GAINS))
    gain = (chain - source) / GAINS
    usage, numpy = best_of(7, lambda: python("-m", "flowbsi", "--help"), lambda: python("-c", "import numpy"))
    print(f"A step with a Constant alone: {source * 1e6:.2f} µs, {source / bare:.1f} × the bare call")
    figure = f"{gain * 1e6:.2f} µs, {gain / bare:.2f} × the bare NumPy call of {bare * 1e6:.2f} µs"
    results = [
        verdict("Gain, one sample a step", figure, "at most 3 ×", gain <= 3 * bare),
        verdict("flowbsi --help", f"{usage:.3f} s, {usage / numpy:.2f} × importing NumPy", "0.3 s", usage <= 0.3),
    ]
    sys.exit(not all(results))
