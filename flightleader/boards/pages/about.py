"""What the report was made from, and what its words mean."""

from flightleader.boards.data import ReportData
from flightleader.boards.shell import Page


def page(data: ReportData) -> Page:
    return Page("about", "Glossary", {"results": data.results, "indicators": data.indicators})
