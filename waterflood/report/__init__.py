"""The report: one page that holds all that it shows."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from waterflood.findings import RunRecord


def report_files(findings: "RunRecord") -> dict[str, bytes]:
    """report.html, and pictures of the main figures, by file name."""
    from waterflood.report.figures import Gallery  # Matplotlib is slow to load
    from waterflood.report.page import page

    gallery = Gallery()
    return {"report.html": page(findings, gallery).encode(errors="replace"), **gallery.pictures()}
