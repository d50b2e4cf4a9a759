"""Puts the inferred settings together as the lines of a farm.yaml."""

import glob
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from flightleader.core.errors import ChoiceError
from flightleader.core.settings.indicators import USUAL_INDICATORS
from flightleader.core.wording import quote_list
from flightleader.ingest.settings_inference import meanings
from flightleader.ingest.settings_inference.classification import FileClassification, patterns_for
from flightleader.ingest.settings_inference.lines import (
    Line,
    comment_line,
    guess,
    scalar,
    sequence,
    to_do,
)
from flightleader.ingest.settings_inference.sections import SECTIONS, InferredSection
from flightleader.ingest.settings_inference.site import InferredSite, site_of
from flightleader.ingest.settings_inference.temperatures import health_lines

_SIZES = {"rotor_diameter_m": "120", "rated_power_kw": "3600"}  # with an example
_SPEEDS = {"rotor_speed_mean", "generator_speed_mean"}
_MOST_LISTED = 300


@dataclass(frozen=True)
class Given:
    """The settings that the user has given, and that so need no guess."""

    name: str
    out: Path
    sizes: Mapping[str, float]
    leaders: Sequence[str]
    timezone: str | None


def _relative(path: Path, out: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), out.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _site(classification: FileClassification) -> InferredSite:
    """Return the site of the layout with the most turbines, and pass over any other layout."""
    others = [each for kind in SECTIONS for each in classification.previews.get(kind, ())]
    previews = {each.path: each for each in classification.previews["layout"]}
    sites = [site_of(path, previews.get(path), others) for path in classification.files["layout"]]
    site = max(sites, key=lambda each: len(each.layout.turbines))
    classification.passed_over |= {x.path: "a second layout." for x in sites if x is not site}
    return site


def _turbine(site: InferredSite, given: Given) -> Line:
    if given.sizes:
        return Line("turbine", under=[Line(x, f"{size:g}") for x, size in given.sizes.items()])
    facts = {name: site.facts.get(name, "").replace(",", ".") for name in _SIZES}
    if all(text.replace(".", "", 1).isdigit() for text in facts.values()):
        return Line("turbine", under=[guess(*x, f"from {site.path.name}") for x in facts.items()])
    examples = [Line(*each) for each in _SIZES.items()]
    return to_do("turbine", "", "fatigue needs these two from the data sheet", examples)


def _turbine_types(site: InferredSite) -> Iterator[Line]:
    if len(names := sorted(set(site.layout.types) - {""})) > 1:
        sizes = "{rotor_diameter_m: 120, rated_power_kw: 3600}"
        entries = [Line(name, sizes) for name in names[:_MOST_LISTED]]
        yield to_do("turbine_types", "", "the layout names several. Give each its sizes", entries)


def _leaders(site: InferredSite, given: Given, gauged: Sequence[InferredSection]) -> Iterator[Line]:
    for leader in given.leaders:
        if leader not in site.layout.turbines:
            raise ChoiceError(f"--leader {leader}: choose from {quote_list(site.layout.turbines)}.")
    found = sorted({name for section in gauged for name in section.layout_turbines()})
    if gauged and len(site.layout.turbines) == 1:
        found = list(site.layout.turbines)
    if given.leaders:
        yield Line("leaders", sequence(given.leaders), "the turbines with load sensors")
    elif found:
        yield guess("leaders", sequence(found), "the turbines whose loads are in the files")
    elif gauged:
        yield to_do("leaders", sequence(site.layout.turbines[:1]), "the turbines with load sensors")


def _indicators(gauged: Sequence[InferredSection], scada: InferredSection | None) -> Iterator[Line]:
    lines = {}
    for section in gauged:
        for name, (load, unit) in section.loads.items():
            value = f"{{wohler_m: {load.wohler_m:g}{f', unit: {scalar(unit)}' if unit else ''}}}"
            counted = "; DELs hold only for the one they were counted with" * (
                section.kind == "dels"
            )
            lines[name] = guess(name, value, load.reason + counted)
        for title, name in section.other_exponents.items():
            why = f"{title} has another exponent than {name}, and can't be pooled with it"
            lines[title] = to_do(title, "", f"{why}. Count it again, or leave its file out")
    if scada and not lines:
        lines = {
            name: Line(name, f"{{wohler_m: {each.wohler_m:g}}}", "by a generic model until gauged")
            for name, each in USUAL_INDICATORS.items()
        }
    if scada and "power_mean" in scada.found and scada.found & _SPEEDS:
        comment = "from power and speed. 3.33 is ISO 281's exponent for roller bearings"
        lines.setdefault(
            "drivetrain", Line("drivetrain", "{wohler_m: 3.33, load: drivetrain}", comment)
        )
    if lines:
        yield Line("indicators", note="the loads to follow", under=list(lines.values()))


def _alarm_codes(texts: Mapping[str, str]) -> Iterator[Line]:
    for code in sorted(texts, key=lambda code: (len(code), code))[:_MOST_LISTED]:
        if category := meanings.alarm_category(texts[code]):
            yield guess(code, f"{{category: {category}}}", texts[code])
        else:
            yield to_do(
                code, "{category: fault}", f"{texts[code]}. Its cause is unknown until then"
            )


def infer_settings(classification: FileClassification, given: Given) -> list[Line]:
    """Return the lines of a farm.yaml for the classified files, among which must be a layout.

    Paths in them start from the folder of `given.out`.
    """
    site = _site(classification)
    turbine = _turbine(site, given)
    rated_kw = None if turbine.mark else float(turbine.under[1].value)
    sections = {
        x: InferredSection(x, site, rated_kw) for x in SECTIONS if classification.files.get(x)
    }
    inputs = []
    for kind, section in sections.items():
        for preview in classification.previews[kind]:
            section.look_at(preview, is_also_scada=preview.path in classification.files["scada"])
        section.add_turbines_of_files(classification.files[kind])
        patterns = [
            f"{glob.escape(_relative(folder, given.out))}/{name}".removeprefix("./")
            for folder, name in patterns_for(classification.files[kind])
        ]
        lines = [Line("files", sequence(patterns)), *section.lines(given.timezone)]
        inputs.append(Line(kind, under=lines))
    layout = Line("layout", scalar(_relative(site.path, given.out)))
    if site.columns:
        layout = Line(
            "layout", under=[Line("file", layout.value), Line("columns", under=site.columns)]
        )
    gauged = [sections[kind] for kind in ("loads", "dels") if kind in sections]
    codes = list(_alarm_codes(sections["alarms"].alarms)) if "alarms" in sections else []
    categories = "fault, emergency, grid, environment, maintenance, requested, warning or ok"
    passed_over = list(classification.passed_over.items())[:_MOST_LISTED]
    return [
        Line("name", scalar(given.name)),
        layout,
        turbine,
        *_turbine_types(site),
        *_leaders(site, given, gauged),
        *_indicators(gauged, sections.get("scada")),
        Line("inputs", under=inputs),
        *health_lines(sections["scada"].temperatures if "scada" in sections else {}),
        *([Line("alarm_codes", note=categories, under=codes)] if codes else []),
        *(comment_line(f"Passed over {_relative(x, given.out)}: {why}") for x, why in passed_over),
    ]
