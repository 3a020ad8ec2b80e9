"""The manual's code runs, its links lead somewhere, and every public name has a full docstring."""

import ast
import importlib
import inspect
import json
import re
import runpy
from enum import Enum
from functools import cached_property
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGES = ("simulator", "ocp", "formulations", "waterflood", "waterflood.plots")
RESULTS = ("Evaluation", "Result")  # documented by their properties
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def read(file):
    return file.read_text(encoding="utf-8")


def each(files):
    return pytest.mark.parametrize("file", files, ids=lambda file: file.relative_to(ROOT).as_posix())


def code_of(file):
    """A page's Python blocks as one script, on their own lines so that a traceback points into the page."""
    text, code = read(file), ""
    if file.suffix == ".py":
        return text
    for block in FENCE.finditer(text):
        if block[1] == "python":
            code += "\n" * (text.count("\n", 0, block.start(2)) - code.count("\n")) + block[2]
    return code


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def section(docstring, title):
    """The indented lines under a heading of a Google-style docstring."""
    found = re.search(rf"^{title}:\n((?: .*\n|\n)*)", f"{docstring}\n", re.MULTILINE)
    return found[1].rstrip() if found else ""


def entries(docstring, title):
    return set(re.findall(r"^    \*{0,2}(\w+)(?: \(.*?\))?:", section(docstring, title), re.MULTILINE))


def own_docstring(thing):
    """Not one that is inherited, nor the signature that a dataclass or a named tuple has by default."""
    text = inspect.cleandoc(thing.__doc__ or "")
    return "" if inspect.isclass(thing) and text.startswith(f"{thing.__name__}(") else text


def omissions(thing):
    """What the docstring of a public name leaves out."""
    if not (docstring := own_docstring(thing)):
        return ["a docstring"]
    is_class = inspect.isclass(thing)
    if not (is_class or inspect.isroutine(thing)) or (is_class and issubclass(thing, BaseException | Enum)):
        return []
    signature, described = inspect.signature(thing), entries(docstring, "Args")
    if is_class:
        if inspect.isfunction(thing.__init__):
            described |= entries(own_docstring(thing.__init__), "Args")
        properties = inspect.getmembers(thing, lambda member: isinstance(member, property | cached_property))
        if not described and section(docstring, "Attributes"):
            return []  # a result, which users read and do not construct
        if not described and thing.__name__ in RESULTS and any(each.__doc__ for _, each in properties):
            return []
        # The signature of a class may be that of a `__new__` that takes anything.
        signature = inspect.signature(thing.__init__) if inspect.isfunction(thing.__init__) else signature
    arguments = [name for name in signature.parameters if name != "self" and not name.startswith("_")]
    missing = [f"`{name}` in Args" for name in arguments if name not in described]
    if (
        not is_class
        and signature.return_annotation not in (None, "None")
        and not section(docstring, "Returns")
    ):
        missing.append("Returns")
    return missing


@pytest.mark.slow
@each([page for page in PAGES if code_of(page)])
def test_the_code_of_a_page_runs(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(code_of(file), file, "exec"), {"__name__": "__main__"})


@each([file for file in (*PAGES, *sorted((ROOT / "examples").glob("*.py"))) if code_of(file)])
def test_code_imports_public_names_only(file):
    for node in ast.walk(ast.parse(code_of(file))):
        if isinstance(node, ast.Import):
            assert all(a.name in PACKAGES for a in node.names if a.name.split(".")[0] in PACKAGES)
        elif isinstance(node, ast.ImportFrom) and node.module in PACKAGES:
            names = {a.name for a in node.names if f"{node.module}.{a.name}" not in PACKAGES}
            assert names <= set(importlib.import_module(node.module).__all__)
        elif isinstance(node, ast.ImportFrom):
            assert node.module.split(".")[0] not in PACKAGES or node.module == "waterflood.examples"


@each(PAGES)
def test_relative_links_resolve(file):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", read(file)))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = file.parent / path if path else file
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("package", PACKAGES)
def test_docstrings_give_every_argument_and_result(package):
    module = importlib.import_module(package)
    missing = {name: omissions(getattr(module, name)) for name in module.__all__}
    report = [f"{package}.{name} lacks {', '.join(what)}" for name, what in missing.items() if what]
    assert not report, "\n".join(report)


@pytest.mark.slow
def test_the_tutorial_leads_to_a_verified_schedule(flow, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(ROOT / "docs" / "tutorial.py"))["follow"]() == [0] * 4
    record = json.loads(read(Path("results/plan/result.json")))
    assert record["verified"] and record["objective"] > record["initial_objective"] and not record["warnings"]
    table = read(ROOT / "docs" / "tutorial.md").partition("| in `results/plan`")[2].partition("\n\n")[0]
    assert set(re.findall(r"`([^`]+)`", table)) - {"SCHEDULE.INC"} <= set(record["files"])
