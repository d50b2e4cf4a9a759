"""Reads the simulated database, tables of results and OpenFAST runs, as one row per window."""

from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import get_args

import numpy as np
import polars as pl

from flightleader.core.clock import WINDOW_S
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import FileError, SettingsError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.settings.inputs import SimulatedCase, SimulationsSource
from flightleader.core.settings.turbines import TurbineType
from flightleader.core.tables.signals import ACCELERATIONS, STATISTIC_COLUMNS
from flightleader.core.wording import quote_list
from flightleader.fatigue.rainflow import damage_equivalent_load
from flightleader.ingest import names
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import ColumnMap, Wanted
from flightleader.ingest.files import find_files
from flightleader.ingest.formats import read_tables
from flightleader.ingest.header import normalise_name
from flightleader.ingest.simulated_runs import (
    ACROSS,
    along_the_wind,
    check_stable,
    in_time_order,
    settled,
)
from flightleader.ingest.table import LINE, FileTable, UnfitTable
from flightleader.ingest.vocabulary import translate
from flightleader.wind.rotor import rated_wind_m_s

_SETTING = "inputs.simulations."
_CASES: tuple[str, ...] = get_args(SimulatedCase)
_TRANSIENTS = ("startup", "shutdown", "emergency")
_CASE_WORDS = {normalise_name(case): case for case in _CASES} | {
    "emergencystop": "emergency",
    "idling": "parked",
}
_RUN_SUFFIXES = (".out", ".outb")
_SHORTEST_STEADY_S = 60
# A run's mean power is at most its rating, and in strong wind it is that. The slack is for a
# shaft's power in place of the grid's, and for the ratings that one type is sold with.
_POWER_SLACK = 0.15
_STRONG_WIND = 1.3, 1.7  # of rated wind. In stronger still, many turbines give up power

_TABLE_COLUMNS = {
    "free_wind_speed": Wanted(("free_wind_speed_m_s",), "m/s"),
    "turbulence_intensity": Wanted(("TI",), "1"),
    "shear_exponent": names.SHEAR,
    "wake_angle_deg": Wanted(("wake_angle",), "deg"),
    "wake_distance_d": Wanted(("wake_distance",)),
    **{name: names.SCADA_NUMBERS[name] for name in STATISTIC_COLUMNS if "direction" not in name},
    "load_case": Wanted(is_number=False),
    "rotor_diameter_m": Wanted(("rotor_diameter",), "m"),
    "rated_power_kw": Wanted(("rated_power",), "kW"),
}
_SIGNALS = {name: each for name, each in names.OPERATING_SIGNALS.items() if "direction" not in name}
_RUN_COLUMNS = {
    "time": Wanted(unit="s"),
    **_SIGNALS,
    ACROSS: Wanted(("Wind1VelY", "WindVyi"), "m/s"),
}
_POSSIBLE = {
    "free_wind_speed": (0, 100),
    "wind_speed_mean": (0, 100),
    "wind_speed_std": (0, 50),
    "turbulence_intensity": (0, 1),
    "wake_angle_deg": (-180, 180),
    "wake_distance_d": (1, np.inf),
}


def _is_run(name: str) -> bool:
    return name.lower().removesuffix(".gz").endswith(_RUN_SUFFIXES)


def _files(farm: Farm, source: SimulationsSource) -> dict[Path, bool]:
    """Return each file, and whether it was only found in a folder."""
    found: dict[Path, bool] = {}
    for pattern in source.files:
        folder = farm.path.parent / Path(pattern).expanduser()
        runs = sorted(path for path in folder.rglob("*") if _is_run(path.name) and path.is_file())
        setting = f"{farm.path}: `{_SETTING}files`"
        paths = runs or find_files(farm.path.parent, [pattern], setting)
        found |= dict.fromkeys(paths, bool(runs))
    # A run that was written in both formats counts once.
    twins = {path.with_suffix(".out") for path in found if path.suffix == ".outb"}
    return {path: in_folder for path, in_folder in found.items() if path not in twins}


def _matches(label: str, glob: str) -> bool:
    return bool(glob) and Path(label.lower()).match(glob.lower())


def _case_by_name(source: SimulationsSource, label: str) -> str | None:
    return next((case for glob, case in source.load_cases.items() if _matches(label, glob)), None)


def _case_by_operation(farm: Farm, label: str, run: pl.DataFrame) -> str:
    if "power" in run.columns:
        running = run["power"] > 0.002 * farm.turbine.rated_power_kw
    elif "rotor_speed" in run.columns:
        running = run["rotor_speed"] > 3
    else:
        running = pl.Series([True, False])
    if running.any() and not running.all():
        raise SettingsError(
            f"{label}: its power and speed don't show steady production or standstill. Give its "
            f"load case in `{_SETTING}load_cases`, as in `{{'{Path(label).name}': emergency}}`."
        )
    return "free_stream" if running.all() else "parked"


def _run_rows(farm: Farm, source: SimulationsSource, cells: Cells) -> pl.DataFrame:
    label, indicators = cells.table.content.label, farm.config.gauged_indicators
    cells.require("time")
    cells.require("wind_speed")
    parts = [cells.numbers(chunk) for chunk in cells.chunks()]
    if not parts:
        raise UnfitTable(f"{label}: holds no samples. Run the simulation again.")
    run = pl.concat(parts)
    for name in cells.number_names:
        if len(lines := run[LINE].filter(~run[name].is_finite().fill_null(False))):
            raise FileError(
                f"{cells.table.at(lines[0], cells.places[name])}: has no finite value, so the "
                "simulation failed. Run it again, or remove the file."
            )
    run = along_the_wind(cells, in_time_order(cells, run))
    run = run.filter(pl.col("time") >= pl.col("time").first() + source.skip_s)
    if run["time"].n_unique() < 2:
        raise SettingsError(
            f"{label}: nothing is left after {source.skip_s:g} s. Lower `{_SETTING}skip_s`."
        )
    case = _case_by_name(source, label) or _case_by_operation(farm, label, run)
    if case not in _TRANSIENTS:
        loads = [name for name in indicators if name in cells.places]
        check_stable(cells, run, loads)
        run = run if source.skip_s else settled(cells, run, loads)
    length_s = float(np.ptp(run["time"].to_numpy()))
    if case not in _TRANSIENTS and length_s < _SHORTEST_STEADY_S:
        raise UnfitTable(
            f"{label}: {length_s:g} s of a steady run can't stand for ten minutes. Simulate at "
            f"least {_SHORTEST_STEADY_S} s, and better {WINDOW_S}."
        )
    # A transient happens once in its window, while a steady run goes on at the same rate.
    windows = 1 if case in _TRANSIENTS else max(1, round(length_s / WINDOW_S))
    n_eq = WINDOW_S if case in _TRANSIENTS else length_s / windows
    signals = [name for name in _SIGNALS if name in cells.places]
    # An indicator by an acceleration's name has that column, in its own unit.
    signals = [name for name in signals if not (name in ACCELERATIONS and name in indicators)]
    rows = []
    for steps in np.array_split(np.arange(run.height), windows):
        part, row = run[steps], {}
        for name in indicators.keys() & cells.places.keys():
            load = damage_equivalent_load(part[name].to_numpy(), indicators[name].wohler_m, n_eq)
            row[f"del:{name}"] = load or np.nan
        for signal in signals:
            for statistic in ("mean", "std", "min", "max"):
                row[f"{signal}_{statistic}"] = getattr(np, statistic)(part[signal].to_numpy())
        rows.append(row)
    return pl.DataFrame(rows).with_columns(load_case=pl.lit(case))


def _table_cases(source: SimulationsSource, cells: Cells, chunk: pl.DataFrame) -> pl.Series:
    named = _case_by_name(source, cells.table.content.label)
    if "load_case" not in cells.places:
        return pl.repeat(named, chunk.height, dtype=pl.String, eager=True)
    rows = chunk.select(LINE, cells.text(chunk, "load_case"))
    problem = f"a load case. Use one of {quote_list(_CASES)}."
    cases = translate(
        cells, rows, "load_case", lambda x: _CASE_WORDS.get(normalise_name(x)), problem
    )
    return cases.fill_null(named) if named else cases


def _table_rows(farm: Farm, source: SimulationsSource, cells: Cells) -> Iterator[pl.DataFrame]:
    cells.require("free_wind_speed", "wind_speed_mean")
    loads = [name for name in farm.config.gauged_indicators if name in cells.places]
    winds = [name for name in ("free_wind_speed", "wind_speed_mean") if name in cells.places]
    for chunk in cells.chunks():
        rows = cells.numbers(chunk).fill_nan(None)
        for name, (low, high) in (_POSSIBLE | dict.fromkeys(loads, (0, 1e30))).items():
            if name in rows.columns and len(bad := rows.filter(~rows[name].is_between(low, high))):
                percent = f" For percentages, map it with `unit: '%'` in `{_SETTING}columns`."
                raise FileError(
                    f"{cells.table.at(bad[LINE][0], cells.places[name])}: {bad[name][0]:g} is not "
                    f"a possible {name}. Correct it, or list it in `{_SETTING}missing_values`."
                    + (percent if name == "turbulence_intensity" else "")
                )
        is_parked = pl.col("power_mean") <= 0 if "power_mean" in rows.columns else pl.lit(False)
        usual = pl.when(is_parked).then(pl.lit("parked")).otherwise(pl.lit("production"))
        rows = rows.with_columns(
            pl.when(pl.col(loads) > 0).then(pl.col(loads)),
            load_case=pl.lit(_table_cases(source, cells, chunk)).fill_null(usual),
        )
        whole = pl.any_horizontal(pl.col(winds).is_not_null()) & pl.any_horizontal(
            pl.col(loads).is_not_null()
        )
        cells.table.tally(
            "rows without a wind speed or a DEL are left out", rows.filter(~whole)[LINE]
        )
        yield rows.filter(whole).drop(LINE).rename({name: f"del:{name}" for name in loads})


def _column_map(
    wanted: Mapping[str, Wanted],
    source: SimulationsSource,
    table: FileTable,
    spoken_for: Sequence[str],
) -> ColumnMap:
    """Return the map for one file.

    Tables and runs share one map in farm.yaml, so an entry applies to the files that have its
    column.
    """
    mapped = {name: column for name, column in source.columns.items() if name in wanted}
    present = ColumnMap(wanted, mapped, _SETTING).places(table)
    applying = {name: mapped[name] for name in mapped if name in present}
    return ColumnMap(wanted, applying, _SETTING, spoken_for)


def _other_size(rows: pl.DataFrame, turbine: TurbineType) -> str | None:
    """Return how the rows show that they are of another turbine, if they do."""
    sizes = turbine.model_dump(include={"rotor_diameter_m", "rated_power_kw"})
    stated = rows.select(
        pl.col(name).fill_null(own) if name in rows.columns else pl.lit(own).alias(name)
        for name, own in sizes.items()
    )
    for diameter_m, power_kw in stated.unique(maintain_order=True).rows():
        if not turbine.is_of_size(diameter_m, power_kw):
            return f"state a rotor of {diameter_m:g} m and {power_kw:g} kW"
    if "power_mean" not in rows.columns or rows["power_mean"].is_null().all():
        return None
    wind = pl.coalesce(x for x in ("wind_speed_mean", "free_wind_speed") if x in rows.columns)
    is_strong = (wind / rated_wind_m_s(turbine)).is_between(*_STRONG_WIND)
    runs_in_strong = rows.filter(is_strong, ~pl.col("load_case").is_in((*_TRANSIENTS, "parked")))
    most_kw = rows.select(pl.max("power_mean")).item()
    excess = most_kw / turbine.rated_power_kw - 1
    is_other = excess > _POWER_SLACK or (runs_in_strong.height and excess < -_POWER_SLACK)
    return f"reach a mean power of {most_kw:,.0f} kW" if is_other else None


def read_simulations(farm: Farm, feedback: Feedback) -> pl.DataFrame | None:
    """Return a row for each simulated window, or None without `inputs.simulations`.

    The columns are `load_case`, the inflow and SCADA columns that the files have, and
    `del:<indicator>` in the indicator's unit. Simulations of a turbine of another size raise a
    FileError.
    """
    source, indicators = farm.config.inputs.simulations, farm.config.gauged_indicators
    if source is None:
        return None
    if not indicators:
        raise SettingsError(f"{farm.path}: `inputs.simulations` needs `indicators`. Name one.")
    loads = {
        name: Wanted((each.channel,) if each.channel else (), each.unit or None, free_unit=True)
        for name, each in indicators.items()
    }
    del_titles = [title for name, load in loads.items() for title in (name, *load.aliases)]
    every = ColumnMap(_TABLE_COLUMNS | _RUN_COLUMNS | loads, source.columns, _SETTING)
    own, theirs = ColumnMap(every.wanted).knows(), every.knows()
    unmet, unmatched, unused = set(source.columns), set(source.load_cases), dict[str, None]()

    def read(table: FileTable) -> Iterator[pl.DataFrame]:
        is_run = _is_run(table.content.name)
        wanted = (_RUN_COLUMNS if is_run else _TABLE_COLUMNS) | loads
        # In a table, an indicator's column holds DELs, whatever its name suggests.
        columns = _column_map(wanted, source, table, [] if is_run else del_titles)
        cells = Cells(table, columns, source, feedback, strict=True)
        cells.require(*loads)
        unmet.difference_update(columns.mapped)
        unmatched.difference_update(
            g for g in source.load_cases if _matches(table.content.label, g)
        )
        if is_run:
            yield _run_rows(farm, source, cells)
            return
        yield from _table_rows(farm, source, cells)
        for place, name in enumerate(table.header.names):
            ignored = any(fnmatchcase(name, glob) or name == glob for glob in source.ignore_columns)
            if name and place not in cells.places.values() and not ignored:
                unused[name] = None

    files, parts, unfit = _files(farm, source), list[pl.DataFrame](), list[UnfitTable]()

    def read_or_pass_over(table: FileTable) -> Iterator[pl.DataFrame]:
        """Read a table, but pass over what OpenFAST's modules write beside a run's output."""
        try:
            yield from read(table)
        except UnfitTable as error:
            if not files[table.content.path]:
                raise
            unfit.append(error)

    with feedback.step("Reading simulations", len(files)) as advance:
        for path in files:
            parts += read_tables(
                path,
                source,
                lambda title: own(title) or theirs(title),
                _SETTING,
                read_or_pass_over,
                feedback,
            )
            advance(1)
    if not any(part.height for part in parts):
        raise FileError(
            str(unfit[0]) if unfit else f"{next(iter(files))}: has no rows. Export it again."
        )
    if unmet:
        titles = quote_list(source.columns[name].column for name in sorted(unmet))
        raise SettingsError(
            f"{farm.path}: no simulation has {titles}. Correct `{_SETTING}columns`."
        )
    if unmatched:
        raise SettingsError(
            f"{farm.path}: no simulation is named {quote_list(sorted(unmatched))}. Correct "
            f"`{_SETTING}load_cases`."
        )
    if unfit:
        message = f"{len(unfit)} simulation file(s) were passed over. The first: {unfit[0]}"
        feedback.warn(Diagnostic(Code.PARTS_PASSED_OVER, message))
    if unused:
        message = (
            f"These columns of the simulations are not used: {quote_list(unused, 8)}. Map them in "
            f"`{_SETTING}columns`, or list them in `{_SETTING}ignore_columns`."
        )
        feedback.warn(Diagnostic(Code.UNUSED_COLUMNS, message))
    rows = pl.concat(parts, how="diagonal_relaxed").fill_nan(None)
    if sign := _other_size(rows, farm.turbine):
        raise FileError(
            f"{farm.path}: the simulations {sign}, and the farm's turbine has "
            f"{farm.turbine.rotor_diameter_m:g} m and {farm.turbine.rated_power_kw:g} kW. Loads "
            "don't carry to another turbine. Correct its size or their unit, or remove "
            "`simulations` to use the generic model."
        )
    return rows
