"""`flowbsi run` and `check`."""

import json
from argparse import Namespace
from itertools import count
from pathlib import Path
from typing import Any

from flowbsi.cli.editing import require_display
from flowbsi.cli.output import DONE, FAILED, complain, say, table
from flowbsi.cli.progress import progress_bar
from flowbsi.engine.api import make_plan
from flowbsi.engine.engine import Engine
from flowbsi.engine.files import cannot_write
from flowbsi.engine.plan import Plan
from flowbsi.engine.protocol import Job, Outcome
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
    if arguments.show and not plan.errors and not any(node.declaration.view for node in plan.nodes.values()):
        plan.problems.append(Problem("--show", "The graph has no view, such as a Scope."))
    engine = Engine(plan, arguments.realtime or arguments.show, arguments.trust)
    early = engine.warnings()
    for text in early:
        complain(f"warning: {text}")
    if engine.schedule.last is None and not engine.realtime:
        complain("warning: This run has no end and goes as fast as it can. Ctrl-C stops it; see --stop, --realtime.")
    if arguments.show:
        outcome = _shown(plan, arguments)
    else:
        with progress_bar(engine):
            outcome = Outcome.of(engine.execute(), engine.failure)
    # First, because printing fails once the terminal has gone.
    if report_file and outcome.report:
        _write_report(outcome.report, report_file)
    if outcome.problems:
        raise GraphError(outcome.problems)
    if arguments.debug and outcome.details:
        complain(outcome.details)
    if outcome.report is None:
        complain(f"error: {Problem(outcome.block, outcome.reason)}")
    else:
        _summarise(outcome.report, early, report_file)
    return FAILED if outcome.reason else DONE


def _shown(plan: Plan, arguments: Namespace) -> Outcome:
    require_display()
    from flowbsi.editor.show import show

    job = Job(plan.graph, trust=arguments.trust, input=arguments.input, params=dict(arguments.set))
    return show(Path(arguments.graph).stem, plan, job)


def _summarise(report: dict[str, Any], already_said: list[str], report_file: Path | None) -> None:
    for text in report["warnings"]:
        if text not in already_said:
            complain(f"warning: {text}")
    for text in report["errors"]:
        complain(f"error: {text}")
    took = f"in {report['wall_time']:.2f} s"
    overruns = f", with {report['overruns']} overruns" if report["realtime"] else ""
    say(f"{report['status'].capitalize()} at {report['run_time']:g} s of run time, {took}{overruns}.")
    for file in [*report["files"], *filter(None, [report_file])]:
        say(f"Wrote {file}")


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
