"""The progress bar of a run, shown only on a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from flowbsi.engine.engine import Engine


@contextmanager
def progress_bar(engine: Engine) -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    total = engine.schedule.last
    columns = BarColumn(), TextColumn("{task.description}"), TimeRemainingColumn()
    # No thread of its own: it would take the interpreter from the run at any moment.
    with Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
        task = bar.add_task("starting", total=float(total) if total else None)
        drawn = 0.0

        def draw() -> None:
            nonlocal drawn
            if perf_counter() - drawn > 0.2:
                drawn, now = perf_counter(), float(engine.now)
                text = f"{now:.1f} s" + (f" of {float(total):.1f} s" if total else " (Ctrl-C stops)")
                overruns = f", {engine.wall_clock.overruns} overruns" if engine.wall_clock.overruns else ""
                bar.update(task, completed=now, description=text + overruns, refresh=True)

        engine.watcher = draw
        yield
