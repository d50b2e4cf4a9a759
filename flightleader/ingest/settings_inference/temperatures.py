"""Infers the `health` section from the titles of a SCADA export's temperatures."""

import re
from collections.abc import Iterator, Mapping

from flightleader.core.settings.health import is_celsius
from flightleader.ingest.names import STATISTIC_WORDS
from flightleader.ingest.settings_inference.lines import Line, guess, scalar
from flightleader.ingest.settings_inference.meanings import words_of

_AMBIENT = "ambient"
# The first that matches the title's words, run together, holds.
_COMPONENTS = {
    _AMBIENT: r"amb|outdoor|outside|external|au(ss|ß)en|^airtemp",
    "gearbox": r"gear|gbx|getriebe|[hi]m?s+(gen|rot|shaft|bear)",
    "generator bearing": r"gen.*(bear|brg|lager|be)",
    "main bearing": r"(main|rotor|haupt).*(bear|brg|lager|bt)",
    "generator": r"stator|winding|gen|wicklung",
    "transformer": r"transf|trafo",
    "converter": r"conver|inverter|igbt|umrichter",
}
# ENGIE's exports have initials alone.
_INITIALS = {
    _AMBIENT: r"ot",
    "gearbox": r"gost|gb\dt|git",
    "generator bearing": r"db\dt",
    "main bearing": r"rbt",
    "generator": r"dst",
}
_IS_TEMPERATURE = r"temp|tmp|tm$"


def _component(title: str, unit: str | None) -> str | None:
    """Return whose temperature a column of means seems to be, or None."""
    words = [word for word in words_of(title) if word not in STATISTIC_WORDS["mean"]]
    others = {word for x, its in STATISTIC_WORDS.items() if x != "mean" for word in its}
    if others & set(words) or {"standard", "deviation"} <= set(words):
        return None
    if unit and not is_celsius(unit):  # the default limits are in °C
        return None
    stem = "".join(words)
    found = [name for name, pattern in _INITIALS.items() if re.fullmatch(pattern, stem)]
    if unit or re.search(_IS_TEMPERATURE, stem):
        found += [name for name, pattern in _COMPONENTS.items() if re.search(pattern, stem)]
    return next(iter(found), None)


def temperature_columns(units: Mapping[str, str | None]) -> dict[str, str]:
    """Return by title the component of each temperature among columns with these units.

    The air's temperature is of no use alone.
    """
    found = {title: name for title, unit in units.items() if (name := _component(title, unit))}
    return found if set(found.values()) - {_AMBIENT} else {}


def health_lines(components: Mapping[str, str]) -> Iterator[Line]:
    """Yield the `health` section for `temperature_columns`, if any is a component's."""
    signals, ambient = {}, []
    for title, component in components.items():
        if component == _AMBIENT:
            ambient.append(guess("ambient_column", scalar(title), "by its name"))
        else:
            name, value = (
                "_".join(words_of(title)),
                f"{{column: {scalar(title)}, component: {component}}}",
            )
            signals[name] = guess(name, value, "by its name")
    if signals:
        under = [*ambient[:1], Line("signals", under=list(signals.values()))]
        yield Line("health", note="the temperatures to watch", under=under)
