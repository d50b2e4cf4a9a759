"""Infers one section of `inputs` from previews of its files."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from flightleader.core.errors import InputError
from flightleader.ingest import names
from flightleader.ingest.alarms import ALARM_COLUMNS
from flightleader.ingest.columns import Wanted
from flightleader.ingest.del_titles import stated_cycles
from flightleader.ingest.header import normalise_name, normalise_title
from flightleader.ingest.long_term_wind import LONG_TERM_COLUMNS
from flightleader.ingest.maintenance import MAINTENANCE_COLUMNS
from flightleader.ingest.observations import SCADA_COLUMNS
from flightleader.ingest.settings_inference import meanings
from flightleader.ingest.settings_inference.classification import load_columns, scada_columns
from flightleader.ingest.settings_inference.lines import Line, guess, scalar, sequence, to_do
from flightleader.ingest.settings_inference.preview import Preview
from flightleader.ingest.settings_inference.site import InferredSite
from flightleader.ingest.settings_inference.temperatures import temperature_columns
from flightleader.ingest.settings_inference.time_columns import (
    TimeColumns,
    period_time_columns,
    window_time_columns,
)
from flightleader.ingest.stop_timers import TIMER_COLUMNS
from flightleader.ingest.turbines import TurbineNames
from flightleader.ingest.weather import WEATHER_COLUMNS

_WANTED: dict[str, Mapping[str, Wanted]] = {
    "scada": SCADA_COLUMNS,
    "loads": names.KEYS | names.OPERATING_SIGNALS,
    "dels": names.KEYS | {"coverage": Wanted()},
    "weather": WEATHER_COLUMNS,
    "long_term_wind": LONG_TERM_COLUMNS,
    "alarms": ALARM_COLUMNS,
    "maintenance": MAINTENANCE_COLUMNS,
}
SECTIONS = tuple(_WANTED)
_OF_THE_SITE = ("weather", "long_term_wind")
_MAIN_SIGNALS = ("wind_speed_mean", "power_mean", "nacelle_direction_mean")
_MOST_LISTED = 100
_LARGEST_RATING_KW = 50_000
# A turbine's highest ten minutes in a sample lie between these shares of its rating, if in kW.
_LEAST_PEAK, _MOST_PEAK = 0.002, 20


@dataclass
class InferredSection:
    """The settings that the files of one kind have shown so far.

    The first file to show a thing decides it.
    """

    kind: str
    site: InferredSite
    rated_power_kw: float | None
    columns: dict[str, Line] = field(default_factory=dict)  # the guessed ones
    found: set[str] = field(default_factory=set)  # our names for all columns that are read
    unused: dict[str, None] = field(default_factory=dict)
    temperatures: dict[str, str] = field(default_factory=dict)  # by title, the component
    loads: dict[str, tuple[meanings.LoadGuess, str | None]] = field(
        default_factory=dict
    )  # with units
    turbines: set[str] = field(default_factory=set)  # as the files name them
    alarms: dict[str, str] = field(default_factory=dict)  # codes without a category, and their text
    time_columns: list[TimeColumns] = field(default_factory=list)
    cycles: dict[float, str] = field(default_factory=dict)  # N_eq, and a title that states it
    other_exponents: dict[str, str] = field(
        default_factory=dict
    )  # titles, and the indicator they miss

    def look_at(self, preview: Preview, is_also_scada: bool = False) -> None:
        """Take in a file's columns, times, turbines and alarm codes.

        In a file that `is_also_scada`, only columns that are called DELs count as loads.
        """
        known = preview.known_titles(_WANTED[self.kind])
        is_log = self.kind in ("alarms", "maintenance") and bool(preview.times_us)
        self.time_columns.append(
            period_time_columns(preview) if is_log else window_time_columns(preview, self.site)
        )
        chosen = known | self._by_title(preview, known) | self.time_columns[-1].columns
        if self.kind not in _OF_THE_SITE and (title := self._turbine_column(preview, known)):
            chosen["turbine"] = title
        loads = load_columns(preview, is_also_scada) if self.kind in ("loads", "dels") else {}
        for title, load in loads.items():
            first, _ = self.loads.setdefault(load.name, (load, preview.units[title]))
            if first.wohler_m != load.wohler_m:
                self.other_exponents[title] = load.name
            chosen.setdefault(load.name, title)
            self.cycles |= {count: title} if (count := stated_cycles(title)) else {}
            known |= (
                {load.name: title} if normalise_title(title) == normalise_name(load.name) else {}
            )
        for name, title in chosen.items():
            if unit := self._power_unit(preview, name, chosen):
                value = f"{{column: {scalar(title)}, unit: {unit}}}"
                self.columns.setdefault(name, guess(name, value, "the unit, by the values' size"))
            elif known.get(name) != title:
                reason = "its cells name the turbines" if name == "turbine" else "by its name"
                self.columns.setdefault(name, guess(name, scalar(title), reason))
        self.found |= chosen.keys()
        free = {title: x for title, x in preview.units.items() if title not in chosen.values()}
        if self.kind == "scada":
            self.temperatures |= temperature_columns(free)
        self.unused |= dict.fromkeys(title for title in free if title not in self.temperatures)
        self._add_turbines(preview, chosen.get("turbine"), list(loads))
        self._add_alarm_codes(preview, chosen)

    def _by_title(self, preview: Preview, known: Mapping[str, str]) -> dict[str, str]:
        if self.kind in ("alarms", "maintenance"):
            found = preview.like(meanings.ALARMS if self.kind == "alarms" else meanings.MAINTENANCE)
        else:
            suffix = "_mean" if self.kind == "loads" else ""
            found = {x.removesuffix(suffix): title for x, title in scada_columns(preview).items()}
        free = _WANTED[self.kind].keys() - known.keys()
        return {x: title for x, title in found.items() if x in free and title not in known.values()}

    def _turbine_column(self, preview: Preview, known: Mapping[str, str]) -> str | None:
        """Return the column that names the most of the layout's turbines, whatever its title."""
        matcher = TurbineNames(self.site.layout.turbines, {})

        def merit(title: str) -> tuple[int, bool, bool]:
            is_called_so = meanings.is_like(meanings.TURBINE, title)
            is_usual = title == known.get("turbine")
            could_be = is_called_so or is_usual or preview.numbers(title).is_empty()
            values = preview.values(title)[: 10 * _MOST_LISTED] if could_be else []
            has_numbers = bool(values) and all(map(_number_in, values))
            return (
                len(set(map(matcher.match, values)) - {None}),
                is_usual,
                is_called_so and has_numbers,
            )

        best = max(preview.units, key=merit)
        matches, is_usual, _ = merit(best)
        # With a turbine named above the header, a column of other names is none of its.
        is_stated = "turbine" in preview.table.header.stated
        return best if matches or is_usual or (any(merit(best)) and not is_stated) else None

    def _power_unit(self, preview: Preview, name: str, chosen: Mapping[str, str]) -> str | None:
        mean = chosen.get("power_mean") or chosen.get("power")
        is_power = name.split("_")[0] == "power" and not name.endswith(names.UNITLESS_STATISTICS)
        if not (is_power and mean) or preview.units[chosen[name]]:
            return None
        peak, rated_kw = preview.numbers(mean).quantile(0.99) or 0, self.rated_power_kw
        if peak > (_MOST_PEAK * rated_kw if rated_kw else _LARGEST_RATING_KW):
            return "W"
        return "MW" if rated_kw and 0 < peak < _LEAST_PEAK * rated_kw else None

    def _add_turbines(self, preview: Preview, title: str | None, loads: list[str]) -> None:
        if title:
            filled = pl.DataFrame({x: preview.text(x).is_not_null() for x in loads or [title]})
            self.turbines.update(preview.text(title).filter(filled.max_horizontal()).drop_nulls())
        elif stated := preview.table.header.stated.get("turbine"):
            self.turbines.add(stated)
        elif sheet := preview.table.sheet:
            with suppress(InputError):
                named = TurbineNames(self.site.layout.turbines, {}).in_title(sheet, "")
                self.turbines.update([named] if named else [])

    def add_turbines_of_files(self, paths: Sequence[Path]) -> None:
        """Take in the turbines that the files' names, or their folders' names, tell."""
        matcher = TurbineNames(self.site.layout.turbines, {})
        for path in paths if self.kind not in _OF_THE_SITE else ():
            with suppress(InputError):
                named = matcher.in_title(path.name.split(".")[0], "") or path.parent.name
                self.turbines.update(
                    [named] if matcher.match(named) and not named.isdigit() else []
                )

    def _add_alarm_codes(self, preview: Preview, chosen: Mapping[str, str]) -> None:
        tells_categories = chosen.keys() & {"category", "iec_category", *TIMER_COLUMNS}
        if self.kind == "alarms" and "code" in chosen and not tells_categories:
            codes = preview.text(chosen["code"])
            texts = preview.text(chosen.get("message", chosen["code"])).fill_null("")
            self.alarms = {x: text for x, text in zip(codes, texts, strict=True) if x} | self.alarms

    def guess_turbine_names(self) -> dict[str, str | None]:
        """Return, for each name that the layout lacks, its only turbine of that number, or None."""
        turbines = self.site.layout.turbines
        matcher, found = TurbineNames(turbines, {}), {}
        for name in sorted(name for name in self.turbines if not matcher.match(name)):
            alike = [x for x in turbines if _number_in(x) and _number_in(x) == _number_in(name)]
            found[name] = alike[0] if len(alike) == 1 else None
        taken = [*found.values(), *map(matcher.match, self.turbines)]
        return {name: x if taken.count(x) == 1 else None for name, x in found.items()}

    def layout_turbines(self) -> list[str]:
        """Return the layout's turbines that the files are about, in order of name."""
        renamed = {name: x for name, x in self.guess_turbine_names().items() if x}
        found = map(TurbineNames(self.site.layout.turbines, renamed).match, self.turbines)
        return sorted({name for name in found if name})

    def _time_lines(self, timezone: str | None) -> Iterator[Line]:
        if not all(each.states_zone for each in self.time_columns):
            if timezone:
                yield Line("timezone", scalar(timezone))
            elif self.site.timezone:
                yield guess("timezone", scalar(self.site.timezone), f"from {self.site.path.name}")
            else:
                yield to_do("timezone", "Europe/Berlin", "the stamps state no zone. UTC is assumed")
        if self.kind in ("scada", "dels", "weather"):
            if reason := next((each.why_end for each in self.time_columns if each.why_end), None):
                yield guess("stamp", "end", f"a stamp marks the end of its ten minutes: {reason}")
            else:
                yield guess("stamp", "start", "write `end` if a stamp closes its ten minutes")
        if self.kind == "loads" and not all(each.columns for each in self.time_columns):
            example = "{FILE_NAME: 2025-03-01T12:00:00Z}"
            yield to_do("start_time", example, "these files count seconds, and have no date")

    def _missing_signal_lines(self) -> Iterator[Line]:
        for name in _MAIN_SIGNALS if self.kind == "scada" and self.unused else ():
            if name not in self.found:
                yield to_do(name, "ITS_TITLE", "no column was recognised as this one")

    def lines(self, timezone: str | None) -> Iterator[Line]:
        """Yield the section's lines other than `files`. `timezone` is the user's, if given."""
        yield from self._time_lines(timezone)
        for count, title in list(self.cycles.items())[: self.kind == "dels"]:
            yield guess("equivalent_cycles", f"{count:.0f}", f"in each window, going by {title}")
        if columns := [*self.columns.values(), *self._missing_signal_lines()]:
            yield Line("columns", under=columns)
        if renamed := list(self.guess_turbine_names().items())[:_MOST_LISTED]:
            yield Line(
                "turbine_names",
                under=[
                    guess(name, scalar(turbine), "it has the same number")
                    if turbine
                    else to_do(name, "", "the layout has no such turbine. Give its name there")
                    for name, turbine in renamed
                ],
            )
        if (
            not self.turbines
            and self.kind not in _OF_THE_SITE
            and len(self.site.layout.turbines) > 1
        ):
            first = scalar(self.site.layout.turbines[0])
            yield to_do("turbine", first, "neither the files nor their names tell the turbine")
        if 0 < len(self.unused) <= _MOST_LISTED:
            comment = "not used. To use one, map it under `columns`"
            yield Line("ignore_columns", sequence(list(self.unused)), comment)


def _number_in(name: str) -> str | None:
    numbers = re.findall(r"\d+", name)
    return str(int(numbers[-1])) if numbers else None
