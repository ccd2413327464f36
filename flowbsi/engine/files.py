"""Checking the files that a graph reads and writes, before anything is opened."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from flowbsi.engine.nodes import Node
from flowbsi.errors import Problem, explain


def written_by(node: Node) -> Iterator[tuple[str, Path]]:
    for name, declared in node.declaration.params.items():
        if declared.writes and (path := node.values.get(name)):
            yield name, path


def cannot_write(path: Path) -> str | None:
    if not path.parent.is_dir():
        return f"The folder {path.parent} does not exist."
    if path.exists() and not path.is_file():
        return f"{path} is not a file."
    if not os.access(path.parent, os.W_OK):
        return f"The folder {path.parent} cannot be written to."
    return None


def file_problems(nodes: Iterable[Node]) -> list[Problem]:
    """A node whose input file is missing is marked broken."""
    problems = []
    users: dict[str, str] = {}
    files = [
        (node, declared, path)
        for node in nodes
        for name, declared in node.declaration.params.items()
        if isinstance(path := node.values.get(name), Path)
    ]
    for node, declared, path in sorted(files, key=lambda file: bool(file[1].writes)):
        fault = None
        try:
            # Folded, so that a graph that passes here also works where case does not count.
            key = os.path.realpath(path).casefold()
            if declared.reads:
                users[key] = f"{node.name} reads"
                if not path.is_file():
                    fault = f"{path} is not a file." if path.exists() else f"The file {path} does not exist."
            elif declared.writes:
                if path.suffix.lower() not in declared.writes:
                    fault = f"{declared.name} must end in {' or '.join(declared.writes)}, unlike {path.name!r}."
                elif key in users:
                    fault = f"{users[key]} {path} too. Choose another name."
                elif path.is_file() and not node.values.get("overwrite"):
                    fault = f"{path} exists already. Choose another name, or set overwrite to true."
                else:
                    fault = cannot_write(path)
                users.setdefault(key, f"{node.name} writes")
        except OSError as error:
            fault = explain(error)
        if fault:
            problems.append(Problem(node.name, fault, declared.name))
            node.broken = node.broken or bool(declared.reads)
    return problems
