"""The page as headless Chromium lays it out and prints it."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

from tests.waterflood.report.runs import TITLE, awkward, many_valves
from waterflood import Findings
from waterflood.report import report_files

pytestmark = pytest.mark.slow

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--window-size=1000,800"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]

# The report forbids scripts, so a page around it does the measuring.
FRAME = """<!DOCTYPE html><iframe src="report.html" width="960" height="9000"></iframe>
<iframe src="report.html" width="375" height="700"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, all = selector => [...page.querySelectorAll(selector)];
  const phone = frames[1].document;
  const box = element => element.getBoundingClientRect();
  const outside = (a, b) =>
    a.left < b.left - 1 || a.right > b.right + 1 || a.top < b.top - 1 || a.bottom > b.bottom + 1;
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.querySelector("h1").innerText,
    figures: all("figure").filter(figure => box(figure).height > 150).length,
    cut_off: all("svg text").filter(t => outside(box(t), box(t.closest("svg")))).map(t => t.textContent),
    smallest_text: Math.min(...all("svg text").map(t => box(t).height)),
    too_wide: page.documentElement.scrollWidth > 960,
    too_wide_for_a_phone: phone.documentElement.scrollWidth > 375,
    smallest_on_a_phone: Math.min(...[...phone.querySelectorAll("svg text")].map(t => box(t).height)),
    scripts: page.scripts.length,
  });
};</script>"""


@pytest.fixture
def chromium(tmp_path):
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("Chromium is not on PATH (Debian: apt-get install chromium)")

    def run(page, *flags):
        command = [executable, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}", *flags, page.as_uri()]
        return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=300).stdout

    return run


@pytest.mark.parametrize("case", ["awkward names", "84 controls"])
def test_all_is_shown_and_legible(case, chromium, tmp_path):
    findings = awkward() if case == "awkward names" else Findings(many_valves())
    (tmp_path / "report.html").write_bytes(report_files(findings)["report.html"])
    (tmp_path / "frame.html").write_text(FRAME)
    dom = chromium(tmp_path / "frame.html", "--allow-file-access-from-files", "--dump-dom")
    seen = json.loads(unescape(re.search("<pre>(.*?)</pre>", dom)[1]))
    assert seen["figures"] == 7 and seen["scripts"] == 0 and not seen["too_wide"]
    assert seen["cut_off"] == [] and seen["smallest_text"] >= 8
    assert not seen["too_wide_for_a_phone"] and seen["smallest_on_a_phone"] >= 7
    if case == "awkward names":
        assert seen["title"] == TITLE
        chromium(tmp_path / "report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
        assert 2 <= len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "report.pdf").read_bytes())) <= 9
