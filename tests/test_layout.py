"""The packages meet at few names, and a class name has one meaning. `lint-imports` forbids circles."""

import ast
import importlib
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("simulator", "ocp", "formulations", "waterflood")


def nodes(kind):
    for package in PACKAGES:
        for file in (ROOT / package).rglob("*.py"):
            tree = ast.parse(file.read_text(encoding="utf-8"))
            yield from ((package, node) for node in ast.walk(tree) if isinstance(node, kind))


def test_few_private_names_cross_between_packages():
    crossing = {
        f"{node.module}.{alias.name}"
        for package, node in nodes(ast.ImportFrom)
        if (source := node.module.split(".")[0]) in PACKAGES and source != package
        for alias in node.names
        if alias.name not in importlib.import_module(source).__all__
    }
    assert len(crossing) < 45, sorted(crossing)


def test_no_class_name_is_defined_twice():
    counts = Counter(node.name.lstrip("_") for _, node in nodes(ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []
