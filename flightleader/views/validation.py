"""What a model's bundle and results say of its quality, as rows."""

from enum import StrEnum
from typing import Any

import polars as pl
from msgspec.structs import asdict

from flightleader.core.clock import Span, to_datetime
from flightleader.core.errors import MissingDataError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.ledger import LEDGER, WINDOWS
from flightleader.ledger.advice import CELL_WIDTHS, condition_cells, next_leaders
from flightleader.ledger.drift import drift, weekly_ratios
from flightleader.ledger.ranking import of_type
from flightleader.models.bundle import Bundle, PowerCheck
from flightleader.store.base import Store
from flightleader.views.basis import AGREEING_WIND_ERROR
from flightleader.views.choices import one_of, selection
from flightleader.views.results import Results, read_results
from flightleader.views.view import frame_of, view

Rows = list[dict[str, Any]]

_ADVICE_MONTHS = 4


def _key(type_name: str | None, indicator: str) -> dict[str, str]:
    return {"indicator": indicator} | ({"turbine_type": type_name} if type_name else {})


def score_rows(bundle: Bundle) -> Rows:
    """Return every held-out score of the bundle's indicators."""
    models = bundle.manifest.models
    return [
        _key(kind, name) | asdict(each) for kind, name, model in models for each in model.scores
    ]


def capture_rows(bundle: Bundle) -> Rows:
    """Return the capture matrix: the training windows by wind speed and turbulence."""
    return [
        {**_key(kind, name), "wind_speed_m_s": speed, "turbulence": percent / 100, "windows": count}
        for kind, name, model in bundle.manifest.models
        for speed, percent, count in model.capture
    ]


def calibration_rows(bundle: Bundle) -> Rows:
    """Return a row for each figure of the calibration.

    `since` is set for a north offset that follows a step, and for a step in a gain.
    """
    calibration, classifier = bundle.manifest.calibration, bundle.manifest.status_classifier
    rows: Rows = []

    def add(quantity: str, value: float, **where: Any) -> None:
        blank = dict.fromkeys(("turbine", "since", "wind_speed_m_s"))
        rows.append({"quantity": quantity, **blank, **where, "value": value})

    for turbine, steps in calibration.north_offsets.items():
        for place, step in enumerate(steps):
            since = to_datetime(step.since_us) if place else None
            add("north_offset_deg", step.offset_deg, turbine=turbine, since=since)
    for turbine, gain in calibration.anemometer_gains.items():
        add("anemometer_gain", gain, turbine=turbine)
    for column, gains in calibration.spread_gains.items():
        for turbine, gain in gains.items():
            add(f"{column}_gain", gain, turbine=turbine)
    for signal, by_turbine in calibration.gain_steps.items():
        for turbine, stepped in by_turbine.items():
            for each in stepped:
                add(
                    f"{signal}_gain_step",
                    each.factor,
                    turbine=turbine,
                    since=to_datetime(each.since_us),
                )
    if mast := calibration.mast_transfer:
        for place, speed in enumerate(mast.nacelle_m_s):
            add("mast_speed_factor", mast.speed_factor[place], wind_speed_m_s=speed)
            add("mast_turbulence_factor", mast.turbulence_factor[place], wind_speed_m_s=speed)
    if calibration.wake_match is not None:
        add("wake_match", calibration.wake_match)
        add("common_offset_deg", calibration.common_offset_deg)
    if classifier:
        add("status_classifier_accuracy", classifier.unseen_accuracy)
        add("status_rules_accuracy", classifier.rules_accuracy)
    return rows


def power_rows(farm: Farm, bundle: Bundle) -> Rows:
    """Return each turbine's power beside the wake model's, with the verdict on it."""
    rows = []
    for turbine in farm.layout.turbines:
        check = bundle.manifest.power_checks.get(turbine)
        status = "unchecked"
        if check:
            status = "agrees" if check.wind_error <= AGREEING_WIND_ERROR else "differs"
        figures = asdict(check) if check else dict.fromkeys(PowerCheck.__struct_fields__)
        rows.append({"turbine": turbine, **figures, "status": status})
    return rows


def _sampled_spans(results: Results) -> list[Span]:
    """Return a few evenly spread months in which the leaders measured, or else that have data."""
    rows = results.daily.filter(pl.col("windows_measured") > 0)
    if rows.is_empty():
        rows = results.daily.filter(pl.col("windows") > 2 * pl.col("windows_unknown"))
    days = rows["time"].dt.epoch("us").to_numpy()
    months = [
        month
        for month in results.data_range.by_month()
        if ((days >= month.whole_days().start_us) & (days < month.end_us)).any()
    ]
    most = _ADVICE_MONTHS
    if len(months) <= most:
        return months
    return [months[(2 * n + 1) * len(months) // (2 * most)] for n in range(most)]


def leader_advice(results: Results) -> Rows:
    """Return the turbines on which a further gauge would help most.

    It covers only indicators that a gauge can measure, and whose every turbine has a total.
    """
    store, gauged = results.store, list(results.farm.config.gauged_indicators)
    ranked = results.ranking.drop_nulls("rank").filter(pl.col("indicator").is_in(gauged))
    ranked = ranked.select("indicator", "turbine")
    cells = [
        condition_cells(
            store.read(WINDOWS, span, ["load_case", *CELL_WIDTHS]),
            store.read(LEDGER, span, ["damage", "damage_index", "source"]),
        ).join(ranked, on=ranked.columns, how="semi")
        for span in (_sampled_spans(results) if ranked.height else ())
    ]
    return [
        row
        for fleet in (results.farm.by_type if cells else ())
        for row in next_leaders(of_type(pl.concat(cells), fleet), fleet.config.leaders).to_dicts()
    ]


class ValidationTable(StrEnum):
    """The tables that tell how far a model can be trusted."""

    SCORES = "scores"
    CALIBRATION = "calibration"
    CAPTURE = "capture"
    TURBINES = "turbines"
    DRIFT = "drift"
    WEEKS = "weeks"
    LEADERS = "leaders"
    POWER = "power"


_NEEDING_GAUGES = (
    ValidationTable.SCORES,
    ValidationTable.CAPTURE,
    ValidationTable.DRIFT,
    ValidationTable.WEEKS,
)


def _rows(part: ValidationTable, results: Results, bundle: Bundle) -> Rows:
    match part:
        case ValidationTable.SCORES:
            return score_rows(bundle)
        case ValidationTable.CALIBRATION:
            return calibration_rows(bundle)
        case ValidationTable.CAPTURE:
            return capture_rows(bundle)
        case ValidationTable.TURBINES:
            fields = "rank", "probability_worst_five", "share_out_of_range"
            return results.ranking.select("turbine", "indicator", *fields).to_dicts()
        case ValidationTable.DRIFT:
            return drift(results.daily, bundle).to_dicts()
        case ValidationTable.WEEKS:
            return weekly_ratios(results.daily).to_dicts()
        case ValidationTable.LEADERS:
            return leader_advice(results)
        case ValidationTable.POWER:
            return power_rows(results.farm, bundle)


@view
def validation_view(
    farm: Farm,
    store: Store,
    feedback: Feedback,
    show: str | None = None,
    indicator: str | None = None,
) -> tuple[pl.DataFrame, ValidationTable]:
    """Return one `ValidationTable`, and which it is.

    By default that is the scores, or for a farm without gauges the check of power.
    """
    selection(farm, indicator=indicator)
    results = read_results(farm, store)
    feedback.warn(*results.diagnostics())
    if (bundle := results.bundle) is None:
        raise MissingDataError(
            "There is no model yet. Make one with `flightleader run` or `train`."
        )
    is_tested = bool(score_rows(bundle))
    usual = ValidationTable.SCORES if is_tested else ValidationTable.POWER
    table = ValidationTable(one_of(show or usual, list(ValidationTable), "--show"))
    if table in _NEEDING_GAUGES and not is_tested:
        raise MissingDataError(
            "There is no tested model to show. Add the leaders' loads, then use `flightleader "
            "run`. Until then, `--show power` checks the model against SCADA."
        )
    with feedback.step(f"Working out the {table.value}"):
        rows = _rows(table, results, bundle)
    return frame_of([x for x in rows if indicator in (None, x.get("indicator", indicator))]), table
