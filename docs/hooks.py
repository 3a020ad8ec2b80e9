"""MkDocs hooks: the pages that come from outside docs/, their links, and formulas that need no script.

Links are written for a git host, relative to the file that holds them. `SITE` says which page of the site
stands for each file outside docs/.
"""

import ast
import importlib
import inspect
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
PACKAGES = ("simulator", "ocp", "formulations", "waterflood", "waterflood.plots")
STUBS = {f"{package.replace('.', '/')}/__init__.pyi": package for package in PACKAGES}
LESSONS = {f"examples/{path.name}": path.stem for path in sorted(ROOT.glob("examples/*.py"))}
SITE = {
    "README.md": "index.md",
    "LICENSE": "licence.md",
    "examples/README.md": "course/index.md",
    **{source: f"course/{name}.md" for source, name in LESSONS.items()},
    **{source: f"reference/{package}.md" for source, package in STUBS.items()},
}
SOURCES = {page: source for source, page in SITE.items()}

CODE = r"(?P<code>^```.*?^```$|`[^`\n]*`)"  # matched first, so that it is left alone
LINK = re.compile(CODE + r"|\]\((?!\w+:)(?P<path>[^)#\s]+)", re.MULTILINE | re.DOTALL)
FORMULA = re.compile(CODE + r"|(?P<mark>\$\$?)(?P<tex>.+?)(?P=mark)", re.MULTILINE | re.DOTALL)


def public_methods(thing):
    """Those whose docstrings give arguments or a result. The others are for the packages' own use."""
    methods = inspect.getmembers(thing, inspect.isroutine) if inspect.isclass(thing) else []
    documented = [
        name for name, method in methods if re.search(r"^ *(Args|Returns):$", method.__doc__ or "", re.M)
    ]
    return [name for name in documented if name == "__call__" or not name.startswith("_")] or "false"


def reference(package):
    """One block for each public name, which mkdocstrings fills from its docstring."""
    module = importlib.import_module(package)
    blocks = [
        f"::: {package}.{name}\n    options: {{members: {public_methods(getattr(module, name))}}}"
        for name in sorted(module.__all__, key=str.lower)
    ]
    summary = f"::: {package}\n    options: {{members: false, heading_level: 1}}"
    return "\n\n".join([summary, *blocks])


def lesson_text(script):
    """The docstring as Markdown, and the code that follows it."""
    module = ast.parse(script)
    title, _, text = ast.get_docstring(module).partition("\n")
    code = "\n".join(script.splitlines()[module.body[0].end_lineno :]).strip()
    # Outside the indented formulas, brackets and stars are mathematics too, not Markdown.
    text = re.sub(r"^\S.*", lambda line: re.sub(r"([\[*])", r"\\\1", line[0]), text, flags=re.MULTILINE)
    return f"# {title}\n{text}", code


def lesson(source, script):
    text, code = lesson_text(script)
    return f'{text}\n\n```python title="{source}"\n{code}\n```\n'


def content(source):
    text = (ROOT / source).read_text(encoding="utf-8")
    if source in STUBS:
        return reference(STUBS[source])
    if source in LESSONS:
        return lesson(source, text)
    return text if source.endswith(".md") else f"```text\n{text}```\n"


def on_config(config):
    sections = {title: pages for entry in config.nav for title, pages in entry.items()}
    sections["Course"] += [{name.replace("_", " "): SITE[source]} for source, name in LESSONS.items()]
    sections["Python reference"] += [{package: SITE[source]} for source, package in STUBS.items()]


def on_files(files, config):
    for source, page in SITE.items():
        files.append(File.generated(config, page, content=content(source)))


def on_page_markdown(markdown, page, **_):
    here = page.file.src_uri
    if SOURCES.get(here) in LESSONS:
        page.meta["hide"] = ["toc"]  # leaves room for the code
    folder = posixpath.dirname(SOURCES.get(here, f"docs/{here}"))

    def link(match):
        if match["code"]:
            return match[0]
        target = posixpath.normpath(posixpath.join(folder, match["path"]))
        there = SITE.get(target) or posixpath.relpath(target, "docs")
        return f"]({posixpath.relpath(there, posixpath.dirname(here) or '.')}"

    def formula(match):
        if match["code"]:
            return match[0]
        # Without the span, a formula at the start of a line would end its paragraph.
        return f"<span>{convert(match['tex'], display='block' if match['mark'] == '$$' else 'inline')}</span>"

    markdown = LINK.sub(link, markdown)
    # On a page without displayed formulas, a dollar sign is money.
    return FORMULA.sub(formula, markdown) if "\n$$" in markdown else markdown
