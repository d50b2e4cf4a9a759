"""The HTML report."""

from pathlib import Path

from flightleader.jobs.results import Results


def write_report(results: Results, path: Path) -> None:
    path.write_text("")
