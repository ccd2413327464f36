"""Causal filters over chunks of (samples, channels), whose output does not depend on the chunks.

Each starts as if the first value had always been there, so an offset does not ring. Where the input is
not finite, its last good value goes in, and the output that stands for that moment is NaN.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from flowbsi_blocks.arrays import Array, History
from flowbsi_blocks.signal.dsp import design
from flowbsi_blocks.signal.dsp.gaps import GapFiller, Mask

#: Up to this many samples, dot products beat the FFT.
_DIRECT = 32


class RecursiveFilter:
    def __init__(self, sections: Array, channels: int) -> None:
        self._sections = sections
        self._fill = GapFiller(channels)
        self._state = np.zeros((len(sections), 2, channels))

    def __call__(self, x: Array) -> Array:
        if not len(x):
            return x
        x, gaps, fresh = self._fill(x)
        if fresh is not None and fresh.any():
            self._state[:, :, fresh] = signal.sosfilt_zi(self._sections)[:, :, None] * x[0, fresh]
        y: Array
        y, self._state = signal.sosfilt(self._sections, x, axis=0, zi=self._state)
        if gaps is not None:
            y[gaps] = np.nan
        return y


class _Memory:
    """The recent input with its gaps filled, and where those gaps were."""

    def __init__(self, keep: int, channels: int) -> None:
        self._fill = GapFiller(channels)
        self._values = History(keep, (channels,))
        self._gaps = History(keep, (channels,), False, bool)
        self._first = True

    def extend(self, x: Array) -> tuple[Array, Mask]:
        gaps = None
        if len(x):
            x, gaps, fresh = self._fill(x)
            if fresh is not None:
                self._values.past[:, fresh] = x[0, fresh]
            if self._first and gaps is not None:
                self._gaps.past[:] = gaps[0]
            self._first = False
        return self._values.extend(x), self._gaps.extend(np.zeros(x.shape, bool) if gaps is None else gaps)


class FiniteFilter:
    def __init__(self, taps: Array, delay: int, channels: int) -> None:
        """`delay` is in samples: a gap is marked that much later."""
        self._taps, self._reversed, self._delay = taps, taps[::-1].copy(), delay
        self._memory = _Memory(len(taps) - 1, channels)

    def __call__(self, x: Array) -> Array:
        if not len(x):
            return x
        values, gaps = self._memory.extend(x)
        length = len(self._taps)
        if len(x) <= _DIRECT:
            y = np.array([self._reversed @ values[i : i + length] for i in range(len(x))])
        else:
            y = signal.oaconvolve(values, self._taps[:, None], "valid", axes=0)
        y[gaps[length - 1 - self._delay :][: len(x)]] = np.nan
        return y


class Resampler:
    """y[m] = Σ h[m·down − k·up] · x[k], which needs no input later than y[m] itself."""

    def __init__(self, up: int, down: int, channels: int) -> None:
        self._up, self._down = up, down
        taps, self._half = design.polyphase(up, down), design.polyphase_delay(up, down)
        self._length = -(-len(taps) // up)
        #: Row p holds the taps of phase p, oldest input first.
        self._phases = np.pad(taps, (0, self._length * up - len(taps))).reshape(-1, up).T[:, ::-1].copy()
        self._memory = _Memory(self._length, channels)
        self._received = 0

    def __call__(self, x: Array, wanted: range) -> Array:
        """The output samples with the numbers `wanted`."""
        up, down = self._up, self._down
        values, gaps = self._memory.extend(x)
        # values[0] is the input with this number.
        oldest = self._received - self._length
        self._received += len(x)
        y = np.empty((len(wanted), x.shape[1]))
        if not wanted:
            return y
        windows = sliding_window_view(values, self._length, axis=0)
        for i, m in enumerate(wanted[:up]):
            newest, phase = divmod(m * down, up)
            first = newest - self._length + 1 - oldest
            y[i::up] = windows[first::down][: len(y[i::up])] @ self._phases[phase]
        if gaps.any():
            # An output is NaN if any input within half an output period of its moment was.
            centres = np.arange(wanted.start, wanted.stop) * down - self._half
            counts = np.vstack([np.zeros(x.shape[1], int), gaps.cumsum(axis=0)])
            first_input, last_input = (centres - down // 2) // up, -(-(centres + down // 2) // up)
            y[counts[last_input + 1 - oldest] > counts[first_input - oldest]] = np.nan
        return y
