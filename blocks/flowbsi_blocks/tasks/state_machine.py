from pathlib import Path
from typing import Any

from flowbsi import Block, BlockError, Chart, Events, Signal, param
from flowbsi_blocks.tasks.conditions import read_conditions

_BLANK: dict[str, Any] = {"initial": "Start", "states": {"Start": {}}}


class StateMachine(
    Block, family="Tasks", joins=False, ends_run=True, view="flowbsi_blocks.tasks.widgets.status:ChartStatus"
):
    """The logic of a task, drawn as a state chart. Its ports are the chart's inputs and outputs.

    state gives the name of each state entered. A final state ends the run.
    """

    outputs = {"state": Events}
    chart: dict[str, Any] = param(_BLANK, "The states and transitions.", chart=True)
    variables: dict[str, Any] = param({}, 'Other starting values for its variables, as in {"trials": 20}.')
    table: Path | None = param(
        None, "A table whose rows become the variable conditions.", reads=(".csv", ".tsv", ".txt")
    )

    def ports(self) -> tuple[dict[str, Any], dict[str, Any]]:
        chart = Chart({key: self.chart[key] for key in ("inputs", "outputs") if key in self.chart})
        return dict.fromkeys(chart.inputs, Signal | Events | None), dict.fromkeys(["state", *chart.outputs], Events)

    def prepare(self, *wires: Signal | Events | None) -> tuple[Events, ...]:
        declared = self.chart.get("variables") or {}
        if isinstance(declared, dict):
            if unknown := self.variables.keys() - declared.keys():
                raise BlockError(
                    f"The chart has no variable {min(unknown)!r}. It has: {', '.join(declared)}.", "variables"
                )
            if self.table and "conditions" not in declared:
                raise BlockError("The table needs a variable to go into. Add conditions = [] to the chart's.", "table")
            declared = declared | self.variables
            declared |= {"conditions": read_conditions(self.table, self.run.folder)} if self.table else {}
        self.complete = self.chart | {"variables": declared}
        self.compiled = chart = Chart(self.complete)
        if chart.errors:
            raise BlockError(" ".join(chart.errors[:20]), "chart")
        self.wires = dict(zip(chart.inputs, wires, strict=True))
        awaited = {each.on for state in chart.states.values() for each in state.transitions}
        for name, wire in self.wires.items():
            if isinstance(wire, Signal) and (wire.axes or name in awaited):
                needed = "one number a channel" if wire.axes else "events, since a transition is on it"
                raise BlockError(f"The input {name} gets a signal ({wire}), and needs {needed}.", "chart")
            if wire is None:
                self.run.warn(f"Its input {name} has no wire, so nothing ever comes there.")
            elif name in awaited and chart.outputs and wire.delay < 0:
                self.run.warn(
                    f"The events at {name} come {-1000 * float(wire.delay):g} ms ahead of their moment, so a pulse "
                    "that the chart sends on them falls that much early. To allow or forbid pulses, use GateEvents."
                )
        for warning in chart.warnings:
            self.run.warn(warning)
        return Events(values=list(chart.states)), *(Events(values=each) for each in chart.foreseen().values())

    def standalone(self) -> dict[str, Any]:
        return {"chart": self.complete}

    def start(self) -> None:
        self.machine = self.compiled.start(self.run.random())

    def step(self, *inputs: Any) -> Any:
        arrivals: list[tuple[float, float, str, Any, bool]] = []
        begin = self.run.begin
        for (name, wire), chunk in zip(self.wires.items(), inputs, strict=True):
            if isinstance(wire, Signal) and len(chunk):
                (samples, seconds), delay = wire.rate.as_integer_ratio(), float(wire.delay)
                rows = (chunk[:, 0] if chunk.shape[1] == 1 else chunk).tolist()
                times = (number * seconds / samples for number in self.run.samples(wire.rate))
                arrivals += ((time, time - delay, name, row, False) for time, row in zip(times, rows, strict=True))
            elif isinstance(wire, Events) and chunk:
                # A late event acts at the start of its step; time() still gives its true time.
                delay, end = float(wire.delay), self.run.end
                arrivals += ((max(time, begin), time - delay, name, value, True) for time, value in chunk if time < end)
        events = self.machine.advance(sorted(arrivals, key=lambda arrival: arrival[0]), self.run.end)
        if self.machine.finished:
            self.run.finish()
        return tuple(events.values()) if len(events) > 1 else events["state"]

    def frame(self) -> dict[str, Any]:
        return self.machine.snapshot()
