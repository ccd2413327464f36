"""What a block knows of the run that it is in."""

import hashlib
from fractions import Fraction

import numpy as np

from flowbsi.timebase import Number, Span, exact


class Context:
    """A block's `self.run`."""

    def __init__(self, name: str, span: Span, seed: tuple[int, str], clock_rate: Fraction | None) -> None:
        self.name = name
        #: The rate of the clock block; None for that block itself, and where there is none.
        self.clock_rate = clock_rate
        self._span, self._seed = span, seed
        self._held = Fraction(0)
        self._ends: Fraction | None = None
        self._warnings: list[str] = []

    exact = staticmethod(exact)

    def samples(self, rate: Fraction) -> range:
        """The numbers of the samples that a wire of this rate carries in the current step."""
        return self._span.samples(rate)

    @property
    def begin(self) -> float:
        """The run time at which the current step begins, in seconds."""
        return self._span.begin / self._span.ticks_per_second

    @property
    def end(self) -> float:
        """The run time just after the current step, in seconds."""
        return self._span.end / self._span.ticks_per_second

    @property
    def draining(self) -> bool:
        """Whether the recording has ended and only held samples still flow."""
        return self._span.draining

    def random(self) -> np.random.Generator:
        """A new generator, seeded by the graph's seed and this block's name."""
        seed, key = self._seed
        digest = hashlib.sha256(key.encode()).digest()
        return np.random.Generator(np.random.PCG64([seed, int.from_bytes(digest[:16], "little")]))

    def hold(self, seconds: Number) -> None:
        """In `prepare`: this block holds samples back, and must run this much longer than its first input."""
        self._held = exact(seconds)

    def ends_at(self, seconds: Number) -> None:
        """In a source's `prepare`: its data ends at this run time."""
        self._ends = exact(seconds)

    def warn(self, message: str) -> None:
        """Tell the user something that does not stop the run. A repeated message is shown once."""
        if message not in self._warnings and len(self._warnings) < 100:
            self._warnings.append(message)
