"""`flowbsi run` and `check`."""

import json
import traceback
from argparse import Namespace
from itertools import count
from pathlib import Path
from typing import Any

from flowbsi.cli.output import DONE, FAILED, complain, say, table
from flowbsi.cli.progress import progress_bar
from flowbsi.engine.api import make_plan
from flowbsi.engine.engine import Engine
from flowbsi.engine.files import cannot_write
from flowbsi.engine.plan import Plan
from flowbsi.errors import GraphError, Problem
from flowbsi.timebase import duration_text
from flowbsi.writing import write_atomically


def _plan(arguments: Namespace) -> Plan:
    return make_plan(arguments.graph, arguments.input, dict(arguments.set), arguments.stop, arguments.step, typed=True)


def check(arguments: Namespace) -> int:
    plan = _plan(arguments)
    for problem in plan.problems:
        if problem.warning:
            complain(f"warning: {problem}")
    if plan.errors or plan.schedule is None:
        raise GraphError(plan.errors)
    for name in [] if arguments.trust else plan.untrusted:
        complain(f"warning: {name}: It holds Python code, so the graph runs only with --trust.")
    rows: list[tuple[str, ...]] = []
    for finish, start in plan.wiring.feeds.items():
        if start and (wire := plan.carried(start)):
            kind = getattr(wire, "kind", None)
            rows.append((f"{start} → {finish}", f"{type(wire).__name__}{f' ({kind})' if kind else ''}", str(wire)))
    table(rows)
    last = plan.schedule.last
    say(f"No errors. {f'The run lasts {duration_text(last)}.' if last else 'The run lasts until it is stopped.'}")
    return DONE


def run(arguments: Namespace) -> int:
    plan = _plan(arguments)
    report_file = Path(arguments.report).absolute() if arguments.report else None
    if report_file and (fault := _report_fault(report_file)):
        plan.problems.append(Problem("--report", fault))
    engine = Engine(plan, arguments.realtime, arguments.trust)
    early = engine.warnings()
    for text in early:
        complain(f"warning: {text}")
    if engine.schedule.last is None and not arguments.realtime:
        complain("warning: This run has no end and goes as fast as it can. Ctrl-C stops it; see --stop, --realtime.")
    with progress_bar(engine):
        report = engine.execute()
    # First, because printing fails once the terminal has gone.
    if report_file:
        _write_report(report, report_file)
    for text in report["warnings"]:
        if text not in early:
            complain(f"warning: {text}")
    if engine.failure and arguments.debug:
        traceback.print_exception(engine.failure.__cause__)
    for text in report["errors"]:
        complain(f"error: {text}")
    took = f"in {report['wall_time']:.2f} s"
    overruns = f", with {report['overruns']} overruns" if report["realtime"] else ""
    say(f"{report['status'].capitalize()} at {report['run_time']:g} s of run time, {took}{overruns}.")
    for file in [*report["files"], *filter(None, [report_file])]:
        say(f"Wrote {file}")
    return FAILED if engine.failure else DONE


def _report_fault(path: Path) -> str | None:
    if path.suffix.lower() != ".json":
        return f"The name must end in .json, unlike {path.name!r}."
    if path.is_file():
        with path.open("rb") as file:
            if b'"flowbsi_report"' not in file.read(40):
                return f"{path} exists already, and is no report. Choose another name."
    return cannot_write(path)


def _write_report(report: dict[str, Any], path: Path) -> None:
    if path.exists():
        names = (path.with_name(f"{path.stem}-{number}{path.suffix}") for number in count(1))
        path.rename(kept := next(name for name in names if not name.exists()))
        complain(f"The earlier report is now {kept}")
    write_atomically(path, json.dumps(report, indent=2).encode() + b"\n")
