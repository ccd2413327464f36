"""The commands and their options."""

import argparse
from difflib import get_close_matches
from os.path import exists
from typing import Any

from flowbsi import __version__, examples

_GRAPH = "a graph file, or the name of an example"


def _step(text: str) -> float | str:
    return text if text == "auto" else _seconds(text)


def _seconds(text: str) -> float:
    try:
        above, slash, below = text.partition("/")
        return float(above) / float(below) if slash else float(text)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds, such as 0.5 or 1/250") from None


def _setting(text: str) -> tuple[str, str]:
    target, equals, value = text.partition("=")
    if not equals or "." not in target:
        raise argparse.ArgumentTypeError(f"{text!r} must look like block.param=VALUE")
    return target, value


class _Once(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, namespace: Any, value: Any, option: str | None = None) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"{option} can be given once: a run has one clock")
        setattr(namespace, self.dest, value)


def parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="flowbsi",
        description="Closed-loop brain experiments, drawn as graphs of blocks. With no command, opens the editor.",
        epilog="Exit status: 0 done, 1 failed in the run, 2 refused before the run.",
        # An abbreviation that works today could clash with tomorrow's option.
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"flowbsi {__version__}")
    parser.add_argument("--debug", action="store_true", help="show tracebacks")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, module: str, text: str) -> Any:
        sub = commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.", allow_abbrev=False)
        sub.add_argument("--debug", action="store_true", default=argparse.SUPPRESS, help="show tracebacks")
        sub.set_defaults(handler=(module, name))
        return sub

    command("edit", "editing", "open the editor").add_argument("graph", metavar="GRAPH", nargs="?", help=_GRAPH)
    run = command("run", "running", "run a graph without the editor")
    check = command("check", "running", "list a graph's problems, or else what each wire carries")
    train = command("train", "training", "cross-validate and fit a graph's classifiers on labelled recordings")
    for sub in (run, check, train):
        sub.add_argument("graph", metavar="GRAPH", help=_GRAPH)
        sub.add_argument(
            "--set", metavar="BLOCK.PARAM=VALUE", type=_setting, action="append", default=[], help="change a parameter"
        )
        sub.add_argument("--trust", action="store_true", help="let PythonFunction blocks run the graph's own code")
    for sub in (run, check):
        sub.add_argument(
            "--input", metavar="FILE", action=_Once, help="a recording, or lsl:NAME, that replaces the clock block"
        )
        sub.add_argument("--stop", metavar="S", type=_seconds, help="stop at this run time, in seconds")
        sub.add_argument("--step", metavar="S", type=_step, help="seconds a step, or auto")
    train.add_argument("recordings", metavar="RECORDING", nargs="*", help="with none, the graph's own source")
    train.add_argument(
        "--report", metavar="FILE.json", help="write the accuracy, AUC, confusion matrix and chance level"
    )
    train.add_argument("--shuffle", action="store_true", help="mix the labels up, as a control; saves no model")
    run.add_argument("--realtime", action="store_true", help="go at the pace of the wall clock")
    run.add_argument("--show", action="store_true", help="open the graph's views, and run in real time")
    run.add_argument("--report", metavar="FILE.json", help="write the timing of each block, overruns and warnings")
    run.add_argument("--record", metavar="RUN.xdf", help="keep the graph and all that came in, for a replay")
    run.add_argument("--arm", action="store_true", help="let devices get output")
    replay = command("replay", "running", "run the graph in a recording again, on what was recorded")
    replay.add_argument("recording", metavar="RUN.xdf", help="a file made with --record")
    replay.add_argument("--out", metavar="DIR", required=True, help="the folder for its files")
    replay.add_argument("--trust", action="store_true", help="let PythonFunction blocks run the graph's own code")
    replay.add_argument("--report", metavar="FILE.json", help="write the timing of each block, and warnings")
    streams = command("streams", "listing", "list the LSL streams that can be found")
    for sub in (run, check, streams):
        sub.add_argument("--lsl-local", action="store_true", help="look for and offer LSL streams on this machine only")
    blocks = command("blocks", "listing", "list the block types, or describe one")
    blocks.add_argument("type", metavar="TYPE", nargs="?", help="the block type to describe")
    command("examples", "listing", "list the examples, or print one").add_argument("name", metavar="NAME", nargs="?")
    command("schema", "listing", "print the JSON Schema of graph files")

    first = next((word for word in argv if word != "--debug"), None)
    if first is None or not (first.startswith("-") or first in commands.choices):
        if first and not exists(first) and first not in examples.files():  # noqa: PTH110
            for near in get_close_matches(first, commands.choices, n=1):
                parser.error(f"there is no command or graph {first!r}. Did you mean {near!r}?")
        argv = ["edit", *argv]
    return parser.parse_args(argv)
