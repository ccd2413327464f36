"""Checking and running graphs from Python."""

import os
import signal
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError

from flowbsi.engine.engine import Engine
from flowbsi.engine.flatten import End, Given
from flowbsi.engine.plan import Plan
from flowbsi.engine.results import Collector, Result
from flowbsi.errors import GraphError
from flowbsi.graph import STRUCTURAL, SUBGRAPH, Graph
from flowbsi.reading import load, validation_problems
from flowbsi.timebase import exact
from flowbsi.wires import Wire
from flowbsi.writing import plain

GraphLike = Graph | str | os.PathLike[str]
FileName = str | os.PathLike[str]
Step = float | Literal["auto"]


def make_plan(
    graph: GraphLike,
    input: FileName | None = None,
    params: Mapping[str, Any] | None = None,
    stop: float | None = None,
    step: Step | None = None,
    typed: bool = False,
) -> Plan:
    """A plan for the graph with these settings replaced. The caller's graph stays as it is."""
    document = graph.model_copy(deep=True) if isinstance(graph, Graph) else load(graph)
    refused = []
    for name, value in (("stop", stop), ("step", step)):
        try:
            if value is not None:
                setattr(document, name, plain(value))
        except ValidationError as error:
            refused += list(dict.fromkeys(validation_problems(error)))
    given = {target: Given(plain(value), Path.cwd(), typed) for target, value in (params or {}).items()}
    plan = Plan(document, None if input is None else Path(input), given)
    plan.problems[:0] = refused
    return plan


class Run:
    """A checked graph, ready to execute once. Use it instead of `run` to change or stop a run as it goes.

    The arguments are those of `run`. `set` and `stop` may be called from any thread.
    """

    def __init__(
        self,
        graph: GraphLike,
        *,
        outputs: Iterable[str] | None = None,
        input: FileName | None = None,
        params: Mapping[str, Any] | None = None,
        stop: float | None = None,
        step: Step | None = None,
        realtime: bool = False,
        trust: bool = False,
    ) -> None:
        plan = make_plan(graph, input, params, stop, step)
        self._engine = Engine(plan, realtime, trust)
        self._collectors: dict[str, Collector] = {}
        self._aliases: dict[str, str] = {}
        for text in _loose_ends(plan) if outputs is None else [outputs] if isinstance(outputs, str) else outputs:
            end = plan.wiring.complete(End.parse(text), output=True)
            self._aliases[end.block] = str(plan.wiring.complete(End(end.block, ""), output=True))
            self._collectors[str(end)] = Collector()
            self._engine.tap(str(end), end, self._collectors[str(end)])

    @property
    def time(self) -> float:
        """The run time reached, in seconds."""
        return float(self._engine.now)

    def set(self, target: str, value: Any, *, at: float | None = None) -> None:
        """Change the live parameter "block.param": before the next step, or at exactly the run time `at`.

        Raises GraphError if the change is refused; the run goes on as it was.
        """
        self._engine.change(target, Given(plain(value), Path.cwd()), None if at is None else exact(at))

    def stop(self) -> None:
        """End the run after the current step."""
        self._engine.stop()

    def execute(self) -> Result:
        """Run to the end. Raises RunError if a block fails, once every file is closed."""
        engine = self._engine
        early = engine.warnings()
        _warn(early)
        report = engine.execute()
        if engine.interrupt is not None:
            # The files are whole now. A script must not go on as if the run had finished.
            signal.raise_signal(engine.interrupt)
        _warn(text for text in report["warnings"] if text not in early)
        result = Result({key: each.collected() for key, each in self._collectors.items()}, self._aliases, report)
        if engine.failure:
            engine.failure.result = result
            raise engine.failure
        return result


def run(
    graph: GraphLike,
    *,
    outputs: Iterable[str] | None = None,
    input: FileName | None = None,
    params: Mapping[str, Any] | None = None,
    stop: float | None = None,
    step: Step | None = None,
    realtime: bool = False,
    trust: bool = False,
) -> Result:
    """Run a graph (or a graph file, or an example) and return what flowed on some of its wires.

    `outputs` names them as "block" or "block.port"; by default they are the outputs that no block
    processes further. `input` is a recording that replaces the clock block. `params` maps "block.param"
    to a new value. `stop` and `step` replace the graph's own. `trust` lets PythonFunction blocks run.
    Raises GraphError before the run and RunError in it.
    """
    return Run(
        graph, outputs=outputs, input=input, params=params, stop=stop, step=step, realtime=realtime, trust=trust
    ).execute()


def check(
    graph: GraphLike, *, input: FileName | None = None, params: Mapping[str, Any] | None = None
) -> dict[str, Wire]:
    """What each "block.port" would carry. Raises GraphError with every problem. Runs nothing."""
    plan = make_plan(graph, input, params)
    if plan.errors:
        raise GraphError(plan.errors)
    _warn(map(str, plan.problems))
    ends = [End(name, port) for name, item in plan.flat.items.items() if item.ports for port in item.ports[1]]
    return {str(end): wire for end in ends if (wire := plan.carried(end))}


def _loose_ends(plan: Plan) -> list[str]:
    """The top-level outputs that go nowhere, or into a block with no outputs."""
    items = plan.flat.items
    targets: dict[End | None, list[bool]] = {}
    for finish, start in plan.wiring.feeds.items():
        ports = items[finish.block].ports
        targets.setdefault(start, []).append(ports is not None and not ports[1])
    ends = [
        End(name, port)
        for name, item in items.items()
        if "/" not in name and item.ports and (item.type == SUBGRAPH or item.type not in STRUCTURAL)
        for port in item.ports[1]
    ]
    return [str(end) for end in ends if any(targets.get(end, [True])) and plan.carried(end)]


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, UserWarning, stacklevel=3)
