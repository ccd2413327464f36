import ast
import subprocess
import sys

import pytest

import flowbsi
from flowbsi import Graph, registry
from support import ROOT

LAYERS = ["model", "engine", "batch", "rigs", "editor", "cli"]
QT = ("PySide6", "pyqtgraph", "NodeGraphQt", "Qt")


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(part):
    return LAYERS.index(part) if part in LAYERS else 0


def test_imports_in_the_framework_go_one_way():
    package = ROOT / "flowbsi"
    files = set(package.rglob("*.py")) - {package / "__init__.py", package / "__main__.py"}
    assert files
    for file in files:
        own = layer(file.relative_to(package).parts[0])
        for name in imports(file):
            top, _, rest = name.partition(".")
            assert top != "flowbsi_blocks", file
            assert top not in QT or own == layer("editor"), file
            assert top != "flowbsi" or layer(rest.partition(".")[0]) <= own, (file, name)


def test_blocks_use_the_public_api_alone():
    files = list((ROOT / "blocks").rglob("*.py"))
    assert files
    for file in files:
        for name in imports(file):
            top, _, rest = name.partition(".")
            assert top != "flowbsi" or rest in flowbsi.__all__, (file, name)
            assert top not in QT or "widgets" in file.parts, (file, name)


def test_the_shared_package_imports_neither_side():
    names = [name for file in (ROOT / "flowbsi_io").glob("*.py") for name in imports(file)]
    assert names
    assert not {name.partition(".")[0] for name in names} & {"flowbsi", "flowbsi_blocks"}


def modules_after(*arguments):
    script = "import sys; from flowbsi.cli import main\ntry: main(sys.argv[1:])\nfinally: print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


def test_a_command_imports_only_what_it_needs():
    assert not modules_after("--help") & {"numpy", "pydantic"}
    Graph(stop=1).add("in", "Sine").add("gain", "Gain").connect("in", "gain").save("g.json")
    loaded = modules_after("run", "g.json")
    assert "flowbsi_blocks.signal.gain" in loaded
    assert not loaded & {*QT, "scipy", "flowbsi_blocks.signal.iir", "flowbsi_blocks.files"}
    assert not modules_after("run", "band-pass", "--stop", "1") & set(QT)


@pytest.mark.parametrize("name", registry._entry_points())
def test_every_block_explains_itself_and_has_valid_defaults(name):
    declaration = registry.lookup(name).declaration
    assert declaration.summary.endswith(".")
    assert declaration.family != "Other"
    for declared in declaration.params.values():
        assert declared.help.endswith(".")
        assert declared.required or declared.validate(declared.default) == declared.default


def test_the_generated_docs_are_current():
    done = subprocess.run([sys.executable, ROOT / "scripts" / "generate_docs.py", "."], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for name in ("blocks.md", "graph.schema.json"):
        with open(name, encoding="utf-8") as fresh:  # noqa: PTH123
            assert fresh.read() == (ROOT / "docs" / name).read_text(encoding="utf-8"), "run scripts/generate_docs.py"


def test_the_python_example_in_the_manual_runs():
    code = (ROOT / "docs" / "python.md").read_text(encoding="utf-8").split("```python\n")[1].split("```")[0]
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.splitlines() == [
        "(2500, 21) 250.0 ['Fp1', 'Fp2', 'C3']",
        "[{'time': 5.0, 'param': 'alpha.high', 'value': 20.0}]",
    ]
