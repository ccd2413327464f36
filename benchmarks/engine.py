"""What the engine adds to a block, beside its peers, and how fast the command starts."""

import json
import subprocess
import sys
from functools import partial
from time import perf_counter

import numpy as np
from common import best_of, peer, verdict
from scipy import signal

import flowbsi

CHANNELS, STEPS, GAINS, FACTOR = 64, 20_000, 20, 1.0001


def graph_step(*blocks: str) -> float:
    graph = flowbsi.Graph(step=0.001, stop=STEPS / 1000).add("0", "Constant", channels=CHANNELS, rate=1000)
    for index, block in enumerate(blocks):
        graph.add(f"{index + 1}", block, **({"factor": FACTOR} if block == "Gain" else {})).connect(
            f"{index}", f"{index + 1}"
        )
    report = flowbsi.run(graph, outputs=[]).report
    return float(report["wall_time"] / report["steps"])


def scipy_loop() -> float:
    sections, state = signal.butter(4, [1, 30], "bandpass", fs=1000, output="sos"), np.zeros((4, 2, CHANNELS))
    sample, began = np.ones((1, CHANNELS)), perf_counter()
    for _ in range(STEPS // 5):
        filtered, state = signal.sosfilt(sections, sample, axis=0, zi=state)
        filtered - filtered.mean(axis=1, keepdims=True)
    return (perf_counter() - began) / (STEPS // 5)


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
    peers = {
        "ezmsg": ["ezmsg==3.10.0b5", "ezmsg-sigproc==3.11.1"],
        "timeflux": ["timeflux==0.17.2", "timeflux-dsp==0.3.4", "numpy<2"],
    }
    chains = [partial(graph_step, *blocks) for blocks in ((), ["Gain"] * GAINS, ("BandPassIIR", "CommonAverage"))]
    rounds = []
    for _ in range(3):
        costs = [json.loads(peer(f"{name}_graph", packages).splitlines()[-1]) for name, packages in peers.items()]
        rounds.append(
            [*best_of(2, bare_call, scipy_loop, *chains), *(each[key] for each in costs for key in ("gain", "filter"))]
        )
    bare, loop, source, chain, filtering, ez_gain, ez_filter, flux_gain, flux_filter = 1e6 * np.min(rounds, axis=0)
    gain = (chain - source) / GAINS
    usage, numpy = best_of(7, lambda: python("-m", "flowbsi", "--help"), lambda: python("-c", "import numpy"))
    print(f"A step with a Constant alone: {source:.1f} µs, {source / bare:.1f} × a bare NumPy product")
    results = [
        verdict("A Gain", f"{gain:.2f} µs, {gain / bare:.1f} × the bare product", "at most 3 ×", gain <= 3 * bare),
        verdict("A gain in ezmsg", f"{ez_gain:.0f} µs, {ez_gain / gain:.0f} × ours", "20 ×", ez_gain >= 20 * gain),
        verdict(
            "Band-pass and common average",
            f"{filtering:.1f} µs, {filtering / loop:.2f} × a bare SciPy loop",
            "at most 0.3 ×",
            filtering <= 0.3 * loop,
        ),
        verdict(
            "The same in ezmsg",
            f"{ez_filter:.0f} µs, {ez_filter / filtering:.0f} × ours",
            "10 ×",
            ez_filter >= 10 * filtering,
        ),
        verdict("flowbsi --help", f"{usage:.3f} s, {usage / numpy:.2f} × importing NumPy", "0.3 s", usage <= 0.3),
    ]
    print(f"The two in Timeflux: {flux_gain / gain:.0f} × and {flux_filter / filtering:.0f} × ours")
    sys.exit(not all(results))
