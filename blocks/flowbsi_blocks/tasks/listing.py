"""Parameters that list things by name, one a line: `go = circle color=green`."""

import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from flowbsi import BlockError

_WORD = re.compile(r'(?:[^\s";]|"[^"]*")+|;|"')


def lacking(names: Iterable[str], known: Collection[str], noun: str, param: str) -> str:
    """A sentence on those of the names that the listing lacks, or "" if it has them all."""
    missing = [repr(name[:100]) for name in dict.fromkeys(names) if name not in known]
    if not missing:
        return ""
    more = f" (nor {len(missing) - 5} more)" if len(missing) > 5 else ""
    own = [name for name in known if name not in ("", "0")]
    return f"There is no {noun} {' or '.join(missing[:5])}{more}. Those in {param} are: {', '.join(own[:12])}."


def entries(listing: str, param: str) -> Iterator[tuple[str, str, str]]:
    """For each line: its name, what follows the =, and its place for a message."""
    seen = set()
    for number, line in enumerate(listing.splitlines(), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        name, equals, rest = (part.strip() for part in line.partition("="))
        place = f"Line {number} of {param}"
        if not equals or not name:
            raise BlockError(f"{place} must look like: name = ...", param)
        if name in seen and name != "*":
            raise BlockError(f"{place} names {name!r} a second time.", param)
        seen.add(name)
        yield name, rest, place


def parts(text: str, place: str, param: str) -> list[list[str]]:
    """Words, in groups between semicolons. Double quotes keep spaces; a backslash is itself."""
    groups: list[list[str]] = [[]]
    for word in _WORD.findall(text.replace("“", '"').replace("”", '"')):
        if word == '"':
            raise BlockError(f"{place} has a quote that is not closed.", param)
        groups.append([]) if word == ";" else groups[-1].append(word)
    return [group for group in groups if group]


def unquoted(word: str) -> str:
    return word.replace('"', "")


def number(word: str, least: float, most: float, place: str, param: str) -> float:
    try:
        if least <= (value := float(word)) <= most:
            return value
    except ValueError:
        pass
    raise BlockError(f"{place}: {word!r} must be a number from {least:g} to {most:g}.", param)


def files(name: str, pattern: str, folder: Path, place: str, param: str) -> dict[str, Path]:
    """By name. The name * stands for every file that fits the pattern, each under its own path."""
    pattern = unquoted(pattern).replace("\\", "/")
    try:
        found = (
            {name: folder / pattern}
            if name != "*"
            else {f.relative_to(folder).as_posix(): f for f in folder.glob(pattern)}
        )
        if found and all(file.is_file() for file in found.values()):
            return found
    except (OSError, ValueError, NotImplementedError):
        pass
    raise BlockError(f"{place}: there is no file {folder / pattern}.", param)
