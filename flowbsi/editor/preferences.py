"""What the editor remembers between starts. FLOWBSI_HOME moves all of it."""

import os
from pathlib import Path

from PySide6.QtCore import QSettings, QStandardPaths

_MOST_RECENT = 8


def home() -> Path:
    usual = Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation), "flowbsi")
    return Path(os.environ.get("FLOWBSI_HOME") or usual)


def settings() -> QSettings:
    return QSettings(str(home() / "editor.ini"), QSettings.Format.IniFormat)


def theme() -> str:
    return str(settings().value("theme", "system"))


def recent_files() -> list[Path]:
    names = str(settings().value("recent", "")).splitlines()
    return [Path(name) for name in names if os.path.isfile(name)]  # noqa: PTH113


def remember(file: Path) -> None:
    files = list(dict.fromkeys([file, *recent_files()]))[:_MOST_RECENT]
    settings().setValue("recent", "\n".join(map(str, files)))
