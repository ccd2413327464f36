"""The checker: a graph becomes a plan, with every problem found on the way."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path

from flowbsi import registry
from flowbsi.context import Context
from flowbsi.engine import nodes
from flowbsi.engine.files import file_problems
from flowbsi.engine.flatten import End, Flat, Given, Item
from flowbsi.engine.propagate import Propagation
from flowbsi.engine.schedule import Schedule
from flowbsi.engine.wiring import Wiring
from flowbsi.errors import BlockError, GraphError, Problem, explain, suggest
from flowbsi.graph import INPUT, OUTPUT, STRUCTURAL, Graph
from flowbsi.paths import stamp
from flowbsi.timebase import Span
from flowbsi.wires import Signal, Wire, accepted, is_optional

#: The block type that reads each kind of recording.
READERS = {".set": "FromEEGLAB"}


class Plan:
    """Checking reads files' headers, and writes and executes nothing."""

    def __init__(self, graph: Graph, input: Path | None = None, params: Mapping[str, Given] = {}) -> None:
        """Raises GraphError only for a graph beyond the limits; all else goes into `problems`."""
        self.graph = graph
        self.span = Span()
        self.flat = Flat(graph)
        self.problems = self.flat.problems
        self.nodes: dict[str, nodes.Node] = {}
        self.clock_rate: Fraction | None = None
        self._items = [item for item in self.flat.items.values() if not self._switched_off(item)]
        # Not the whole path, so that folding a block into a subgraph keeps its numbers.
        self._random_keys: dict[str, str] = {}
        namesakes: Counter[tuple[str, str]] = Counter()
        for name, item in self.flat.items.items():
            own = (name.rpartition("/")[2], item.type)
            self._random_keys[name] = f"{own[0]}/{namesakes[own]}"
            namesakes[own] += 1

        self.clock = self._choose_clock()
        if input is not None:
            self._replace_clock(input)
        for target, given in params.items():
            self.flat.assign(End.parse(target), given)
        self._build_nodes()
        self.wiring = Wiring(self.flat)
        self.problems += self.wiring.problems
        self._connect_nodes()
        self.problems += file_problems(self.nodes.values())
        self._propagate()
        named = [value for node in self.nodes.values() for value in node.values.values() if isinstance(value, Path)]
        self._stamps = {file: stamp(file) for file in [*named, *self.flat.subgraph_files]}
        self.schedule: Schedule | None = None
        if not self.errors:
            self.schedule = Schedule(self.nodes, self.clock, graph)
            self.problems += self.schedule.problems
        place = {name: index for index, name in enumerate(self.flat.items)}
        self.problems = sorted(dict.fromkeys(self.problems), key=lambda p: (p.warning, place.get(p.block, -1)))

    @property
    def errors(self) -> list[Problem]:
        return [problem for problem in self.problems if not problem.warning]

    @property
    def untrusted(self) -> list[str]:
        return [name for name, node in self.nodes.items() if node.declaration.needs_trust]

    def files_changed(self) -> bool:
        """Whether a file that the graph names has come, gone or changed since this check."""
        return any(stamp(file) != then for file, then in self._stamps.items())

    def new_context(self, name: str) -> Context:
        seed = (self.graph.seed, self._random_keys.get(name, name))
        return Context(name, self.span, seed, None if name == self.clock else self.clock_rate)

    def origin(self, output: End) -> End:
        """The real output that "block.port" stands for. Raises GraphError."""
        found = self.wiring.origin(self.wiring.complete(output, output=True))
        if not isinstance(found, End) or found.block not in self.nodes:
            raise GraphError(f"Nothing flows from {output}.")
        return found

    def carried(self, output: End) -> Wire | None:
        """What flows from an output, unless a fault hides it."""
        try:
            found = self.origin(output)
        except GraphError:
            return None
        return self.nodes[found.block].gives.get(found.port)

    def _switched_off(self, item: Item) -> bool:
        name = item.name
        while name and not self.flat.items[name].bypass:
            name = name.rpartition("/")[0]
        return bool(name)

    def _choose_clock(self) -> str | None:
        """The first source of a signal; but one that only follows the clock's rate comes last."""
        leaders: list[str] = []
        followers: list[str] = []
        unknown: list[str] = []
        for item in self._items:
            if item.type in STRUCTURAL:
                continue
            try:
                block = registry.lookup(item.type)
            except BlockError:
                unknown.append(item.name)
                continue
            if not block.inputs and any(Signal in accepted(port) for port in block.outputs.values()):
                rate = block.declaration.params.get("rate")
                own = item.given["rate"].value if "rate" in item.given else rate.default if rate else ...
                (followers if own is None else leaders).append(item.name)
        #: The blocks that could be the clock.
        self.sources = sources = leaders + followers
        wanted = self.graph.clock
        if wanted is not None and wanted not in sources + unknown:
            hint = suggest(wanted, sources, "sources")
            self.problems.append(Problem("", f"The clock must be a source of a signal, unlike {wanted!r}. {hint}"))
            wanted = None
        return wanted or next(iter(sources), None)

    def _replace_clock(self, recording: Path) -> None:
        if self.clock is None:
            self.problems.append(Problem("", "The graph has no source for the input to replace."))
        elif recording.suffix.lower() not in READERS:
            message = f"The input must be a recording that ends in {' or '.join(READERS)}, unlike {recording}."
            self.problems.append(Problem(self.clock, message))
        else:
            item = self.flat.items[self.clock]
            item.type, item.given = READERS[recording.suffix.lower()], {"path": Given(recording, Path.cwd())}

    def _build_nodes(self) -> None:
        active = {item.name for item in self._items}
        for item in self.flat.items.values():
            # A bypassed block is built for its ports alone, and its faults do not count.
            problems = self.problems if item.name in active else []
            if item.type in (INPUT, OUTPUT):
                problems += [Problem(item.name, f"There is no parameter {key!r}.", key) for key in item.given]
            if item.type in STRUCTURAL:
                continue
            try:
                node = nodes.build(item, registry.lookup(item.type), problems)
            except Exception as error:
                self.problems.append(Problem(item.name, explain(error)))
                continue
            item.ports = (node.inputs, node.outputs)
            if item.name in active:
                self.nodes[item.name] = node
        if not self.flat.items:
            self.problems.append(Problem("", "The graph has no blocks."))

    def _connect_nodes(self) -> None:
        miswired = {problem.block for problem in self.wiring.problems}
        for node in self.nodes.values():
            for name, port in node.inputs.items():
                end = End(node.name, name)
                start = self.wiring.feeds.get(end)
                origin = self.wiring.origin(start) if start else None
                if isinstance(origin, End):
                    node.sources[name] = origin
                    continue
                if is_optional(port) and (isinstance(origin, str) or end not in self.wiring.feeds):
                    continue
                node.broken = True
                if isinstance(origin, str):
                    self.problems.append(Problem(node.name, f"Nothing reaches its input {name!r}: {origin}."))
                elif end not in self.wiring.feeds and node.name not in miswired:
                    self.problems.append(Problem(node.name, f"Its input {name!r} has no wire."))

    def _propagate(self) -> None:
        propagation = Propagation(self.nodes, self.new_context)
        if self.clock in self.nodes:
            clock = self.nodes[self.clock]
            self.problems += propagation.through(clock, {})
            self.clock_rate = next((w.rate for w in clock.gives.values() if isinstance(w, Signal)), None)
        self.problems += propagation.everywhere(done=self.clock)
