"""Holding a run to the wall clock."""

from collections.abc import Callable
from time import perf_counter, sleep

#: The longest sleep between two looks at whether the run should stop.
NAP = 0.02


class WallClock:
    """A step is due once the last of its samples would have been measured."""

    def __init__(self) -> None:
        self.overruns = 0
        self.worst_lateness = 0.0
        self.restart(0.0)

    def restart(self, run_time: float) -> None:
        self._origin = perf_counter() - run_time

    def wait(self, due: float, step: float, interrupted: Callable[[], bool]) -> int:
        """Sleep until the run time `due`. Returns how many steps are due by then: 0 if interrupted."""
        while (lateness := perf_counter() - self._origin - due) < 0:
            if interrupted():
                return 0
            sleep(min(-lateness, NAP))
        self.worst_lateness = max(self.worst_lateness, lateness)
        missed = int(lateness / step)
        self.overruns += missed > 0
        return 1 + missed
