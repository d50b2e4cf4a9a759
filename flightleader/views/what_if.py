"""A stop or derating rule, tried on the stored windows month by month."""

from itertools import groupby

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats
from flightleader.core.clock import WINDOWS_PER_DAY
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import ChoiceError, InputError, MissingDataError, OutOfDateError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.ledger import LEDGER, WINDOWS
from flightleader.core.tables.load_cases import LOAD_CASES, LoadCase
from flightleader.core.tables.observations import SCADA
from flightleader.lifetime.assessment import Assessment
from flightleader.lifetime.design import usable_bundle
from flightleader.lifetime.extrapolation import LEAST_DAYS
from flightleader.lifetime.remaining import Lifetimes
from flightleader.lifetime.rules import OperatingRule, RecordedOperation
from flightleader.lifetime.what_if import WhatIf
from flightleader.store.base import Store
from flightleader.views.choices import selection
from flightleader.views.lifetime import read_lifetimes
from flightleader.views.results import Results
from flightleader.views.view import view
from flightleader.wind.grid import Grid

_WIND = ("wind_direction_deg", "free_wind_speed_m_s", "turbulence_intensity")
_LEAST_RULED_WINDOWS = 144  # of the data. Fewer are one spell of weather


def _on_grid(grid: Grid, rows: pl.DataFrame, column: str) -> Floats:
    values = grid.blank()
    if column in rows.columns:
        rows, cells = grid.locate(rows)
        values[cells] = rows[column].cast(pl.Float64).to_numpy()
    return values


def _recorded_operation(results: Results, fleet: Farm, grid: Grid) -> RecordedOperation:
    """Return the stored wind, load cases and power of one type's turbines, on the grid."""
    windows = results.store.read(WINDOWS, grid.span, ["load_case", "power_kw", *_WIND])
    windows = windows.with_columns(pl.col("load_case").cast(pl.Enum(LOAD_CASES)).to_physical())
    scada = results.store.read(SCADA, grid.span, ["power_std"])
    std_kw = _on_grid(grid, scada, "power_std")
    return RecordedOperation(
        np.array([_on_grid(grid, windows, name)[:, 0] for name in _WIND]),
        np.nan_to_num(_on_grid(grid, windows, "load_case"), nan=LoadCase.UNKNOWN).astype(np.int64),
        _on_grid(grid, windows, "power_kw"),
        np.where((std_kw >= 0) & (std_kw < fleet.turbine.rated_power_kw), std_kw, np.nan),
    )


def _trial(results: Results, found: Assessment, rule: OperatingRule) -> WhatIf:
    try:
        bundle = usable_bundle(found.farm, results.bundle, found.name)
    except InputError as error:
        raise MissingDataError(f"No rule can be tried on {found.name}: {error}.") from None
    if weakness := bundle.manifest.indicators[found.name].weakness:
        raise OutOfDateError(
            f"Model {bundle.version} {weakness}. Use `flightleader train --force`, then `rescore`."
        )
    return WhatIf(found, bundle, rule)


def _diagnostics(
    results: Results, trials: list[WhatIf], rule: OperatingRule, ruled_windows: int
) -> list[Diagnostic]:
    found = []
    if ruled_windows < _LEAST_RULED_WINDOWS:
        found.append(
            Diagnostic(
                Code.RULE_SELDOM_APPLIES,
                f"The rule's wind came in only {ruled_windows} windows of the data. Other years "
                "may have much more of it, or less.",
            )
        )
    if rule.power_kw and not all(trial.knows_derating for trial in trials):
        found.append(
            Diagnostic(
                Code.DERATING_UNMEASURED,
                "No leader has run derated, so what derating does to the loads is assumed, with a "
                "wide range. Derate a leader for some days in this wind, and train again.",
            )
        )
    if bounded := sorted({trial.found.name for trial in trials if trial.found.is_bound}):
        found.append(
            Diagnostic(
                Code.LIFE_IS_A_BOUND,
                f"{', '.join(bounded)}: without stored cycles, the damage saved is that of one "
                "slope, and the years gained start from the fewest that may remain.",
            )
        )
    if len(results.farm.by_type) > 1:
        found.append(
            Diagnostic(
                Code.WAKES_ACROSS_TYPES,
                "A turbine's wake on one of another type is taken to stay as it was.",
            )
        )
    return found


def what_if_rows(
    results: Results, lifetimes: Lifetimes, rule: OperatingRule, feedback: Feedback
) -> pl.DataFrame:
    """Return what the rule saves and costs, for each turbine and indicator that has a lifetime.

    Raises if too few windows have the wind that the rule goes by.
    """

    def type_name(trial: WhatIf) -> str:
        return trial.found.farm.type_name or ""

    trials = sorted((_trial(results, x, rule) for x in lifetimes.assessments), key=type_name)
    fleets = [list(each) for _, each in groupby(trials, type_name)]
    lead_in, ruled, told = rule.hold_windows + 1, 0, 0
    with feedback.step("Trying the rule", results.data_range.windows) as advance:
        for month in results.data_range.by_month():
            span = month.widen(lead_in, 0)
            ledger = results.store.read(LEDGER, span, ["damage"])
            for own in fleets:
                grid = Grid(span, own[0].found.farm.layout.turbines)
                operation = _recorded_operation(results, own[0].found.farm, grid)
                for trial in own:
                    damage = _on_grid(grid, ledger.filter(indicator=trial.found.name), "damage")
                    trial.add(operation, damage, lead_in)
            direction_deg, speed_m_s, _ = operation.wind
            is_told = rule.can_tell(speed_m_s, direction_deg)[lead_in:]
            ruled += int(rule.holds(speed_m_s, direction_deg)[lead_in:][is_told].sum())
            told += int(is_told.sum())
            advance(month.windows)
    if told < min(LEAST_DAYS * WINDOWS_PER_DAY, results.data_range.windows / 2):
        raise MissingDataError(
            f"The rule can't be tried, as only {told:,} windows have the wind that it goes by. The "
            "SCADA needs `wind_speed_mean`, and `nacelle_direction_mean` for a sector."
        )
    feedback.warn(*_diagnostics(results, trials, rule, ruled))
    known = lifetimes.rows.select("turbine", "indicator", "is_known", "is_bound")
    rows = pl.concat(trial.rows() for trial in trials).join(known, on=["turbine", "indicator"])
    return rows.sort("indicator", "turbine")


@view
def what_if_view(
    farm: Farm, store: Store, feedback: Feedback, rule: OperatingRule, indicator: str | None = None
) -> tuple[pl.DataFrame, None]:
    """Return the life that each turbine gains under the rule, and the energy that it loses."""
    for name in rule.turbines:
        selection(farm, turbine=name)
    if farm.largest_type and not rule.power_kw < farm.largest_type.rated_power_kw:
        raise ChoiceError(
            f"--limit-kw must be below the rated power, {farm.largest_type.rated_power_kw:g} kW."
        )
    return what_if_rows(*read_lifetimes(farm, store, indicator, feedback), rule, feedback), None
