"""The graphs that ship with flowbsi."""

from pathlib import Path


def files() -> dict[str, Path]:
    package = Path(__file__).parent
    # The wheel has them inside the package; a checkout has them beside it.
    folder = package / "graphs" if (package / "graphs").is_dir() else package.parent / "graphs"
    return {path.stem: path for path in sorted(folder.glob("*.json"))}
