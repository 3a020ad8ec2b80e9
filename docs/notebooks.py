"""Builds the course as Jupyter notebooks, and runs them: python docs/notebooks.py FOLDER [SCRIPT ...]"""

import ast
import re
import sys
from itertools import pairwise
from pathlib import Path

import nbformat
from hooks import LESSONS, ROOT, lesson_text
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

# A script draws its figure bit by bit and saves it. Jupyter would show it unfinished, after the first cell.
QUIET = 'import matplotlib\nfrom IPython.display import Image\n\nmatplotlib.use("agg")'
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def paragraphs(code):
    """Cut between statements wherever a line is blank, but not among the imports."""
    lines, body = code.splitlines(), ast.parse(code).body
    cuts = [
        before.end_lineno
        for before, after in pairwise(body)
        if not lines[before.end_lineno].strip() and not isinstance(after, ast.Import | ast.ImportFrom)
    ]
    return ["\n".join(lines[a:b]).strip() for a, b in pairwise([0, *cuts, len(lines)])]


def notebook(script):
    text, code = lesson_text(script.read_text(encoding="utf-8"))
    code, _, exercises = code.partition("# Try next:\n")
    exercises = re.sub(r"([\[*$])", r"\\\1", re.sub(r"^# ", "", exercises, flags=re.MULTILINE))
    cells = [
        new_markdown_cell(text),
        *map(new_code_cell, [QUIET, *paragraphs(code), f'Image("{script.stem}.png")']),
        new_markdown_cell(f"## Try next\n\n{exercises}"),
    ]
    return new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


def build(script, folder):
    folder.mkdir(parents=True, exist_ok=True)
    book, path = notebook(script), folder / f"{script.stem}.ipynb"
    NotebookClient(book, resources={"metadata": {"path": str(folder)}}).execute()
    nbformat.write(book, path)
    return path


if __name__ == "__main__":
    out, *chosen = sys.argv[1:] or sys.exit(__doc__)
    for each in map(Path, chosen or (ROOT / source for source in LESSONS)):
        print(build(each, Path(out)))
