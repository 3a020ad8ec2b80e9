"""The manual's code runs, its links lead somewhere, and its Python reference is that of the packages."""

import ast
import importlib
import inspect
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGES = ("simulator", "ocp", "formulations", "waterflood", "waterflood.plots")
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


def reference(package):
    """The names, with any arguments, in the first cells of the tables under a package's heading."""
    section = read(ROOT / "docs" / "python.md").split(f"\n## `{package}`\n")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    return [entry for cell in cells for entry in re.findall(r"`(\w+)(\(.*?\))?`", cell)]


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
def test_the_reference_lists_exactly_the_public_names(package):
    assert sorted(name for name, _ in reference(package)) == sorted(importlib.import_module(package).__all__)


@pytest.mark.parametrize("package", PACKAGES)
def test_the_reference_has_the_true_arguments(package):
    """Those before a `*` in their order, and every default that is a plain value. `...` stands for more."""
    module = importlib.import_module(package)
    for name, arguments in reference(package):
        if not arguments:
            continue
        true = inspect.signature(getattr(module, name)).parameters
        stated = ast.parse(f"def f{arguments.replace('...', '**more')}: pass").body[0].args
        positional, named = ([a.arg for a in group] for group in (stated.args, stated.kwonlyargs))
        assert positional == list(true)[: len(positional)] and set(named) <= set(true), name
        assert stated.kwarg or len(positional + named) == len(true), name
        defaults = [*zip(positional[::-1], stated.defaults[::-1], strict=False)]
        for argument, default in [*defaults, *zip(named, stated.kw_defaults, strict=True)]:
            if isinstance(default, ast.Constant):
                assert true[argument].default == default.value, (name, argument)
