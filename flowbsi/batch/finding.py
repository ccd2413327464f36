"""Which recordings a batch is for, and the folder that each one's results get."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

from flowbsi.errors import GraphError
from flowbsi.paths import safe_name

_ENDINGS = (".set", ".xdf", ".edf", ".bdf", ".vhdr", ".fif", ".fif.gz", ".npz", ".csv")


def stem(file: Path) -> str:
    return Path(file.name.removesuffix(".gz")).stem


def recordings_in(names: Iterable[str], out: Path) -> list[Path]:
    """Each once. A name that is no folder counts as a file, and fails alone if there is none. Raises GraphError."""
    found: dict[Path, Path] = {}
    for path in (Path(name).absolute() for name in names):
        files = [path]
        if path.is_dir():
            bids = (path / "dataset_description.json").is_file()
            files = [
                file
                for file in sorted(path.glob("sub-*/**/*eeg.*") if bids else path.rglob("*"))
                if file.name.lower().endswith(_ENDINGS)
                and not file.is_dir()
                and not any(part.startswith(".") for part in file.relative_to(path).parts)
                and not (
                    file.resolve().is_relative_to(out.resolve()) and not path.resolve().is_relative_to(out.resolve())
                )
            ]
            if not files:
                raise GraphError(f"{path} holds no recording: none ends in {', '.join(_ENDINGS)}.")
        found |= {file.resolve(): file for file in files if file.resolve() not in found}
    return list(found.values())


def folder_names(files: list[Path], owner: Callable[[str], str | None]) -> list[str]:
    """The stem, unless another recording has it too. `owner` tells whose results a folder holds already."""

    def options(file: Path) -> list[str]:
        digest = hashlib.sha256(str(file).encode(errors="replace")).hexdigest()[:8]
        return [safe_name(name) for name in (stem(file), f"{stem(file)}-{file.parent.name}", f"{stem(file)}-{digest}")]

    uses, names = Counter(name.casefold() for file in files for name in options(file)), []
    for file in files:
        own = [name for name in options(file) if owner(name) == str(file)]
        free = [name for name in options(file) if uses[name.casefold()] == 1 and owner(name) is None]
        names.append([*own, *free, options(file)[-1]][0])
    return names
