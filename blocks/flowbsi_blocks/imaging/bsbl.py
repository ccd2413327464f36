"""Two-stage block-sparse Bayesian learning (Ojeda 2019, 3.2), in the space of the electrodes."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert, lapack

from flowbsi_blocks.arrays import Array
from flowbsi_blocks.imaging.dictionary import Cortex

#: A stage ends when the log evidence gains less than this, or after so many rounds, which bounds a window's time.
TOLERANCE, MOST_ROUNDS = 0.1, 30
#: The least share of the data's power that is taken for noise, so that data of low rank stays solvable.
LEAST_NOISE = 1e-4


class Fit(NamedTuple):
    noise: float
    #: For each group, and then for each artefact.
    scales: Array
    log_evidence: float
    #: The inverse of the model's covariance, times the data: (electrodes, samples).
    weighted: Array


class Solver:
    """For the `good` electrodes, less their mean. The data's own reference therefore makes no difference."""

    def __init__(self, cortex: Cortex, maps: Array, good: Array) -> None:
        self.basis = np.zeros((int(good.sum()) - 1, len(good)))
        self.basis[:, good.astype(bool)] = helmert(int(good.sum()))
        lead, spread, maps = (self.basis @ each for each in (cortex.lead, cortex.spread, maps))
        self.rank, self.groups = len(lead), int(cortex.groups.max()) + 1
        self.lower = np.tril_indices(self.rank)
        members = [np.flatnonzero(cortex.groups == group) for group in range(self.groups)]
        parts = [(spread[:, own] @ lead[:, own].T)[self.lower] for own in members]
        parts += [np.outer(each, each)[self.lower] for each in maps.T]
        # Each part's covariance at the electrodes, as a row. Single precision halves the time of a round.
        self.parts = np.array(parts, "f4")
        self.twice = np.where(self.lower[0] == self.lower[1], 1, 2).astype("f4")
        self.strengths, self.axes = np.linalg.eigh(spread @ lead.T)
        self.strengths = np.maximum(self.strengths, 0)

    def fit(self, data: Array, prune: bool) -> Fit:
        """`data` is (electrodes, samples), and finite."""
        y = self.basis @ data
        if not (size := float(np.sqrt(np.square(y).mean()))):
            return Fit(0.0, np.zeros(len(self.parts)), np.nan, np.zeros(data.shape))
        y /= size
        noise, scale = self._stage_one(np.square(self.axes.T @ y).mean(axis=1))
        scales, evidence = np.full(len(self.parts), scale), -np.inf
        covariance = np.zeros((self.rank, self.rank), order="F")
        for turn in range(MOST_ROUNDS + 1):
            covariance[self.lower] = scales.astype("f4") @ self.parts
            covariance.flat[:: self.rank + 1] += noise
            root, _ = lapack.dpotrf(covariance, lower=True)
            weighted, _ = lapack.dpotrs(root, y, lower=True)
            before, evidence = evidence, -np.log(root.diagonal()).sum() - (y * weighted).sum() / 2 / y.shape[1]
            if not prune or evidence - before < TOLERANCE or turn == MOST_ROUNDS:
                break
            inverse, _ = lapack.dpotri(root, lower=True)
            wanted, expected = (
                self.parts @ (each[self.lower].astype("f4") * self.twice)
                for each in (weighted @ weighted.T / y.shape[1], inverse)
            )
            scales = scales * np.sqrt(np.maximum(wanted, 0) / np.maximum(expected, 1e-30))
            # Far smaller numbers would be slow, and count for nothing.
            scales[scales < 1e-12 * scale] = 0
        return Fit(
            noise * size**2, scales * size**2, evidence - self.rank * np.log(size), self.basis.T @ weighted / size
        )

    def _stage_one(self, powers: Array) -> tuple[float, float]:
        """The noise, and one scale for the whole cortex. The least-squares start can be negative, so it is bounded."""
        strengths, evidence = self.strengths, -np.inf
        scale, noise = np.linalg.lstsq(np.c_[strengths, np.ones(self.rank)], powers)[0]
        scale, noise = max(scale, 0.01 / strengths.mean()), max(noise, 0.01)
        for _ in range(MOST_ROUNDS):
            variances = scale * strengths + noise
            before, evidence = evidence, -(np.log(variances) + powers / variances).sum() / 2
            if abs(evidence - before) < TOLERANCE / 10:
                break
            wanted, expected = powers / variances**2, 1 / variances
            noise = max(noise * wanted.sum() / expected.sum(), LEAST_NOISE)
            scale *= (wanted @ strengths) / (expected @ strengths)
        return float(noise), float(scale)
