from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import sparse

from flowbsi import Block, BlockError, Model, Signal, param
from flowbsi_blocks.arrays import Array, History, Queue
from flowbsi_blocks.imaging import dictionary
from flowbsi_blocks.imaging.bsbl import Solver
from flowbsi_blocks.imaging.coregister import FEWEST
from flowbsi_blocks.imaging.head import Head


class PEBPlus(Block, family="Imaging"):
    """Estimate the sources on the cortex and the artefacts together, by PEB+. High-pass the data first.

    regions has each region's mean, and power its sum of squares. cleaned is the input less the artefacts. noise,
    scales and log_evidence have a value for each window.
    """

    inputs = {"signal": Signal, "head": Model}
    outputs = dict.fromkeys(
        ("sources", "regions", "power", "cleaned", "artifacts", "noise", "scales", "log_evidence"), Signal
    )
    window: float = param(0.04, "The data from which each model is learnt.", unit="s", above=0, most=10)
    overlap: float = param(0, "The share of a window that the one before it had too.", least=0, most=0.95)
    groups: int = param(490, "About how many patches the cortex is cut into.", least=68, most=2000)
    artifacts: bool = param(True, "Model eyes, scalp muscles and single channels.")
    prune: bool = param(True, "Stage two, which makes the sources sparse and finds the artefacts.")

    def prepare(self, signal: Signal, head: Model) -> tuple[Signal, ...]:
        if not isinstance(head.value, Head) or signal.axes or signal.labels != head.labels:
            raise BlockError(f"Its signal ({signal}) must have the channels of its head ({head}), as CoRegister gives.")
        self.head, self.wire, self.patches = head.value, signal, dictionary.patches(head.value, self.groups)
        self.length = max(1, round(self.window * signal.rate))
        self.hop = max(1, round(self.length * (1 - self.overlap)))
        self.maps = dictionary.artefact_maps(self.head, signal.labels)
        self.run.hold(lag := Fraction(self.hop - 1) / signal.rate)
        delay, middle = signal.delay + lag, signal.delay + Fraction(self.length - 1, 2) / signal.rate

        def each_sample(labels: list[str], kind: str, unit: str) -> Signal:
            return Signal(signal.rate, labels, kind=kind, types="misc", units=unit, delay=delay)

        def each_window(labels: list[str], unit: str = "") -> Signal:
            return each_sample(labels, "feature", unit).replace(rate=signal.rate / self.hop, delay=middle)

        half, ways = len(self.head.vertices) // 2, (" x", " y", " z") if self.head.free else ("",)
        sources = [f"{side} {vertex}{way}" for side in ("lh", "rh") for vertex in range(half) for way in ways]
        regions = self.head.region_names()
        numbers, first = np.unique(self.patches, return_index=True)
        patches = [f"{self.head.regions[at]} {n + 1}" for n, at in zip(numbers, first, strict=True) if n >= 0]
        self.gives = (
            each_sample(sources, "source", "nAm"),
            each_sample(regions, "source", "nAm"),
            each_sample(regions, "feature", "nAm^2"),
            signal.replace(delay=delay),
            each_sample(list(self.maps), "feature", "uV"),
            each_window(["noise"], "uV^2"),
            each_window([*patches, *self.maps]),
            each_window(["log evidence"]),
        )
        return self.gives

    def start(self) -> None:
        head = self.head
        self.cortex = cortex = dictionary.cortex(head, self.patches)
        # With a peak of 1, so that an artefact's value is its greatest voltage.
        self.shapes = np.array([each / np.abs(each).max() for each in self.maps.values()]).T
        usual = (cortex.spread * cortex.lead).sum() / (self.patches.max() + 1)
        # Each map starts with the variance of an average patch.
        self.gains = self.artifacts * np.sqrt(usual) / np.linalg.norm(self.shapes, axis=0)
        inside = sparse.csr_array(head.regions == np.array(head.region_names())[:, None]).astype(float)
        along = head.normals if head.free else np.ones((len(head.vertices), 1))
        self.sums = sparse.kron(inside, np.ones((1, along.shape[1]))).tocsr()
        self.means = (self.sums * along.ravel() / inside.sum(axis=1)[:, None]).tocsr()
        self.solver = lru_cache(4)(lambda good: Solver(cortex, self.shapes * self.gains, np.array(good)))
        self.solver((True,) * len(self.wire.labels))
        self.history = History(self.length - 1, self.wire.shape, np.nan)
        self.queues = [Queue(wire.shape) for wire in self.gives]

    def step(self, signal: Array, head: Head) -> tuple[Array, ...]:
        first, samples = self.run.samples(self.wire.rate).start, self.history.extend(signal)
        for number in self.run.samples(self.gives[-1].rate):
            start = number * self.hop - first
            for queue, rows in zip(self.queues, self._image(samples[start : start + self.length]), strict=True):
                queue.put(rows)
        return tuple(q.take(len(self.run.samples(w.rate))) for q, w in zip(self.queues, self.gives, strict=True))

    def _image(self, window: Array) -> list[Array]:
        finite = np.abs(window) < 1e30
        present = finite.sum(axis=1) >= FEWEST
        good = finite[present].all(axis=0)
        # A flat channel among living ones would be taken for a measurement.
        living = good & (np.where(finite, window, 0)[present] != np.where(finite, window, 0)[present][:1]).any(axis=0)
        good = living if 2 * living.sum() > good.sum() and present.sum() > 3 else good
        if not present.any() or good.sum() < FEWEST:
            return [np.full((self.hop if i < 5 else 1, *wire.shape), np.nan) for i, wire in enumerate(self.gives)]
        solver = self.solver(tuple(good.tolist()))
        fit = solver.fit(np.where(good, window[present], 0).T, self.prune)
        weighted = np.full(window.shape, np.nan)
        weighted[present] = fit.weighted.T
        newest, patches = weighted[-self.hop :], np.r_[fit.scales[: solver.groups], 0]
        sources = (newest @ self.cortex.spread) * patches[self.cortex.groups]
        artefacts = (newest @ self.shapes) * (fit.scales[solver.groups :] * self.gains**2)
        return [
            sources,
            (self.means @ sources.T).T,
            (self.sums @ np.square(sources).T).T,
            window[-self.hop :] - artefacts @ self.shapes.T,
            artefacts,
            np.array([[fit.noise]]),
            fit.scales[None],
            np.array([[fit.log_evidence]]),
        ]
