"""A first guess at how to read a SCADA export, for its owner to check."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from flightleader.base.feedback import Feedback
from flightleader.base.wording import listed
from flightleader.config.inputs import Column, TableFormat
from flightleader.config.layout import Layout
from flightleader.readers.cells import Cells
from flightleader.readers.columns import ColumnMap
from flightleader.readers.formats import read_tables
from flightleader.readers.header import name_and_unit
from flightleader.readers.names import STATISTIC_WORDS, UNITLESS_STATISTICS
from flightleader.readers.numbers import texts
from flightleader.readers.observations import SCADA_COLUMNS
from flightleader.readers.table import FileTable, UnfitTable
from flightleader.readers.turbines import TurbineNames
from flightleader.schema.signals import ACCELERATIONS, CATALOGUE

_OTHERS = {
    "time": r".*(timestamp|datetime|zeitstempel).*|time.*|zeit|datum",
    "turbine": r"(wind)?(turbine|station|unit|wtg|wea|asset|anlage)(name|id|no|nr|num(ber)?)?",
    "operating_s": r"operating(time|seconds)|scinopertimeon",
    "stopped_s": r"shutdownduration",
    "emergency_stops": r"(emergency|e)stops?(count)?",
}
_STATISTIC_OF = {word: name for name, words in STATISTIC_WORDS.items() for word in words if word}
_HIGHEST_KW = 50_000


@dataclass
class ScadaGuess:
    recognised: dict[str, str] = field(default_factory=dict)  # these need no map
    guessed: dict[str, Column] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    strangers: list[str] = field(default_factory=list)  # turbines that the layout lacks


def _meaning(title: str) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name_and_unit(title)[0])
    words = [word for word in re.findall(r"[^\W_]+", spaced.casefold()) if word != "wtc"]
    statistic = next((_STATISTIC_OF[word] for word in words if word in _STATISTIC_OF), "mean")
    stem = "".join(word for word in words if word not in _STATISTIC_OF)
    for signal, kind in CATALOGUE.items():
        pattern = kind.pattern or signal.replace("_", "")
        if re.fullmatch(pattern, stem):
            return f"{signal}_{statistic}"
        # An acceleration swings about zero, so its root mean square is its spread.
        if signal in ACCELERATIONS and re.fullmatch(pattern, stem.replace("rms", "")):
            return f"{signal}_std" if statistic == "mean" else None
    return next((name for name, pattern in _OTHERS.items() if re.fullmatch(pattern, stem)), None)


def _power_in_watts(cells: Cells, rated_power_kw: float | None) -> bool:
    if "power_mean" not in cells.places or cells.table.header.units[cells.places["power_mean"]]:
        return False
    limit_kw = 20 * rated_power_kw if rated_power_kw else _HIGHEST_KW
    chunk = next(cells.chunks(), None)
    usual_peak = None if chunk is None else cells.number(chunk, "power_mean").quantile(0.9)
    return usual_peak is not None and usual_peak > limit_kw


def guess_scada(
    path: Path, layout: Layout, rated_power_kw: float | None, feedback: Feedback
) -> ScadaGuess:
    known, form = ColumnMap(SCADA_COLUMNS, setting="inputs.scada."), TableFormat()

    def read(table: FileTable) -> Iterator[ScadaGuess]:
        titles, guess = table.header.names, ScadaGuess()
        guess.recognised = {name: titles[place] for name, place in known.places(table).items()}
        for title, unit in zip(titles, table.header.units, strict=True):
            if title and title not in guess.recognised.values():
                name = _meaning(title)
                if name and SCADA_COLUMNS[name].is_extra and not SCADA_COLUMNS[name].takes(unit):
                    name = None  # such as a vibration in mm/s
                if name and name not in guess.recognised and name not in guess.guessed:
                    guess.guessed[name] = Column(column=title)
                else:
                    guess.unused.append(title)
        cells = Cells(table, ColumnMap(SCADA_COLUMNS, guess.guessed, known.setting), form, feedback)
        if not cells.number_names and "time" not in cells.places:
            raise UnfitTable(
                f"{table.label}: has no time or signal among its columns {listed(titles)}. "
                "Give a 10-minute SCADA export as the sample."
            )
        if _power_in_watts(cells, rated_power_kw):
            for name, place in cells.places.items():
                if name.startswith("power_") and not name.endswith(UNITLESS_STATISTICS):
                    guess.recognised.pop(name, None)
                    guess.guessed[name] = Column(column=titles[place], unit="W")
        if "turbine" in cells.places and (chunk := next(cells.chunks(), None)) is not None:
            names = TurbineNames(layout.turbines, {})
            seen = texts(cells.raw(chunk, "turbine")).drop_nulls().unique().sort()
            guess.strangers = [name for name in seen if names.match(name) is None]
        yield guess

    knows = known.knows()
    guesses = read_tables(
        path,
        form,
        lambda title: knows(title) or bool(_meaning(title)),
        known.setting,
        read,
        feedback,
    )
    return next(guesses)
