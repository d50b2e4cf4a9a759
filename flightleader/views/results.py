"""A store's results, always of one model and one configuration, and what to know of them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import polars as pl

from flightleader.core.clock import DAY_US, WINDOW_US, WINDOWS_PER_DAY, Span, iso, without
from flightleader.core.diagnostics import Code, Diagnostic, worst_first
from flightleader.core.errors import ChoiceError, MissingDataError, OutOfDateError
from flightleader.core.settings.farm import Farm
from flightleader.core.settings.turbines import indicator_title
from flightleader.core.tables.ledger import (
    DAILY,
    LEDGER,
    RANKING_FIELDS,
    SLOW_CYCLES,
    TOTALS,
    TOTALS_SPAN,
)
from flightleader.core.tables.table import in_span
from flightleader.core.wording import quote_list
from flightleader.jobs.model_lineage import is_misled, training_span
from flightleader.ledger.ranking import (
    RANKING_ORDER,
    breakdown,
    join_slow_cycles,
    of_type,
    ranking,
    totals_of,
)
from flightleader.ledger.rollups import daily_rollup
from flightleader.ledger.scoring import model_for
from flightleader.models.bundle import Bundle, IndicatorModel
from flightleader.pipeline.steps.ledger import SCORE
from flightleader.store.base import Store
from flightleader.store.fingerprints import changed_settings, fingerprints_of
from flightleader.store.lease import worker_is_scoring
from flightleader.store.ledger_state import LedgerState, read_state
from flightleader.store.losses import loss_diagnostics
from flightleader.store.model_registry import load_bundle, outdated_settings, read_promotions
from flightleader.store.withdrawals import InUse, in_use
from flightleader.views.basis import basis_diagnostics
from flightleader.views.record_gaps import data_diagnostics, withdrawal_diagnostics

SIMULATED_FARM = Diagnostic(
    Code.SIMULATED_FARM, "This farm is simulated. Its figures describe no real turbine."
)
_NOTABLE_SHARE = 0.2
_MISSED_DEL, _LEADERS_APART = 1.06, 1.25  # ratios of DELs


@dataclass(frozen=True, eq=False)
class Results:
    """What a store holds for a farm: its daily damage, the model behind it, and the ranking."""

    farm: Farm
    store: InUse
    bundle: Bundle | None
    data_range: Span
    # The days, or why they can't be summed now. The last consistent totals can still be read.
    days_or_cause: pl.DataFrame | str

    @property
    def is_current(self) -> bool:
        """Return whether the stored days are those of the present data, settings and model."""
        return not isinstance(self.days_or_cause, str)

    @property
    def daily(self) -> pl.DataFrame:
        """Return the sums of each day, turbine and indicator. Raises unless they are current."""
        if isinstance(self.days_or_cause, str):
            raise OutOfDateError(f"{self.days_or_cause} Until then only the totals can be read.")
        return self.days_or_cause

    def chosen_span(self, span: Span) -> Span:
        """Return the part of `span` that has results. Raises if none has, or none are current."""
        _ = self.daily
        if not span.overlaps(self.data_range):
            first, last = map(iso, self.data_range)
            raise ChoiceError(f"The data covers {first} to {last}. Check --from and --to.")
        return span.within(self.data_range)

    def within(self, span: Span) -> "Results":
        """Return the results of those windows alone that begin in `span`."""
        span = self.chosen_span(Span(*(-(-time_us // WINDOW_US) * WINDOW_US for time_us in span)))
        whole = Span(-(-span.start_us // DAY_US) * DAY_US, span.end_us // DAY_US * DAY_US)
        days = [self.daily.filter(in_span(whole))]
        for edge in without([span], whole) if not whole.is_empty else [span]:
            ledger = self.store.read(LEDGER, edge)
            days.append(daily_rollup(ledger, self.farm.config.indicators, DAILY.empty()))
        return replace(self, data_range=span, days_or_cause=pl.concat(days).sort(DAILY.key))

    @cached_property
    def totals(self) -> pl.DataFrame:
        """Return the sums of each turbine and indicator over the whole record."""
        return totals_of(self.daily)

    @cached_property
    def ranking(self) -> pl.DataFrame:
        """Return the ranking, or the last stored one while the results are out of date."""
        if not self.is_current:
            stored = self.store.read(TOTALS, TOTALS_SPAN).select(
                "turbine", "indicator", *RANKING_FIELDS
            )
            return stored.sort(RANKING_ORDER, nulls_last=True)
        slow = join_slow_cycles(
            self.farm, self.store.read(SLOW_CYCLES, self.data_range.whole_days())
        )
        return ranking(self.farm, self.totals, slow, self.bundle)

    def breakdown(self, by: str) -> pl.DataFrame:
        """Return `ledger.ranking.breakdown`, with only the shares where there is no level."""
        parts = breakdown(self.daily, by)
        bases = self.ranking.select("indicator", "turbine", "basis")
        parts = parts.join(bases, on=["indicator", "turbine"], how="left", maintain_order="left")
        has_level = pl.col("basis").ne_missing("generic")
        return parts.with_columns(pl.when(has_level).then("damage")).drop("basis")

    def record_diagnostics(self) -> list[Diagnostic]:
        """Return what bears on every answer from this store: what its record is, and lacks."""
        found = [SIMULATED_FARM] if self.farm.config.simulated else []
        found += loss_diagnostics(self.store)
        if isinstance(self.days_or_cause, str):
            version = self.ranking["model_version"][0]
            message = f"{self.days_or_cause} These are the last totals, of model {version}."
            return [*found, Diagnostic(Code.RESULTS_OUT_OF_DATE, message)]
        found += withdrawal_diagnostics(self.store.log, self.farm.layout.turbines)
        return found + data_diagnostics(self.store, read_state(self.store).data_range)

    def wind_diagnostics(self) -> list[Diagnostic]:
        """Return what bears on the wind and the wakes."""
        calibration = self.bundle.manifest.calibration.diagnostics() if self.bundle else []
        return self.record_diagnostics() + (calibration if self.is_current else [])

    def diagnostics(self) -> list[Diagnostic]:
        """Return all that bears on the damage, the worst first."""
        if not self.is_current:
            return self.record_diagnostics()
        found = self.wind_diagnostics() + basis_diagnostics(self.farm, self.bundle)
        found += self._model_diagnostics()
        if not self.farm.config.turbine_types and len(types := set(self.farm.layout.types)) > 1:
            message = (
                f"The layout names several types ({quote_list(sorted(types))}), but all turbines "
                "are ranked as one. If they differ, describe each under `turbine_types`."
            )
            found.append(Diagnostic(Code.TYPES_RANKED_AS_ONE, message))
        return worst_first(found + self._indicator_diagnostics())

    def _indicator_diagnostics(self) -> list[Diagnostic]:
        """Return those of single indicators. One that holds for several is given once."""
        found, titles = [], dict[Diagnostic, list[str]]()
        for indicator, fleet in product(self.farm.config.indicators, self.farm.by_type):
            model = model_for(fleet, self.bundle, indicator)
            title = indicator_title(indicator, fleet.type_name)
            if model.problem:
                message = (
                    f"{title} can't be estimated: {model.problem}. A turbine has a total "
                    "only if every one of its windows was measured."
                )
                found.append(Diagnostic(Code.NO_ESTIMATE, message))
            totals, ranked = (
                of_type(x, fleet).filter(indicator=indicator) for x in (self.totals, self.ranking)
            )
            own = [Diagnostic(Code.TRAINING_SHORTFALL, text) for text in model.notes]
            for each in own + _disagreements(totals, model) + _weak_totals(ranked, model):
                titles.setdefault(each, []).append(title)
        return found + [replace(each, subject=", ".join(its)) for each, its in titles.items()]

    def _model_diagnostics(self) -> list[Diagnostic]:
        if not (bundle := self.bundle):
            return []
        found, current = [], read_promotions(self.store).current
        if current not in (None, bundle.version):
            found.append(
                Diagnostic(
                    Code.MODEL_NOT_APPLIED,
                    f"These results are of model {bundle.version}, and {current} is now current. A "
                    "worker applies it by itself; otherwise use `flightleader rescore`.",
                )
            )
        if outdated := outdated_settings(self.farm, self.store, bundle):
            found.append(
                Diagnostic(
                    Code.MODEL_OUTDATED,
                    f"Model {bundle.version} was trained under other settings "
                    f"({', '.join(outdated)}). `flightleader train --force` replaces it.",
                )
            )
        if is_misled(self.store, bundle.version, training_span(bundle)):
            found.append(
                Diagnostic(
                    Code.MODEL_OUTDATED,
                    f"Since model {bundle.version} was trained, some of its data has been "
                    "withdrawn or brought back. `flightleader train --force` replaces it.",
                )
            )
        for weakness in {model.weakness for _, _, model in bundle.manifest.models} - {None}:
            message = (
                f"Model {bundle.version} {weakness}. It scores as it always did. To improve on it, "
                "run `flightleader train --force`, then `rescore`."
            )
            found.append(Diagnostic(Code.MODEL_OF_EARLIER_RELEASE, message))
        return found


def _disagreements(totals: pl.DataFrame, model: IndicatorModel) -> list[Diagnostic]:
    """Return where the model misses a leader's damage, and whether the leaders disagree."""
    found = []
    compared = totals.filter(pl.col("damage_compared") > 0)
    for row in compared.iter_rows(named=True):
        ratio = row["damage_predicted"] / row["damage_compared"]
        if not 1 / _MISSED_DEL < ratio ** (1 / model.wohler_m) < _MISSED_DEL:
            found.append(
                Diagnostic(
                    Code.MODEL_MISSES_LEADER,
                    f"the model gives {ratio:.2g} times the damage measured on "
                    f"{row['turbine']}, so the estimated turbines may be off by as much and the "
                    "ranking wrong. If that gauge is sound, run `flightleader train --force`, "
                    "then `rescore`.",
                )
            )
    tests = (s for s in model.scores if s.load_case == "all" and s.held_out != "time")
    errors = [abs(math.log(max(s.damage_ratio, 1e-300))) / model.wohler_m for s in tests]
    if max(errors, default=0) > math.log(_LEADERS_APART):
        found.append(
            Diagnostic(
                Code.LEADERS_DISAGREE,
                f"in like conditions the leaders' loads differ by a factor of "
                f"{math.exp(max(errors)):.2g}. Don't rely on the ranking until their gauges' "
                "gains and units are checked.",
            )
        )
    return found


def _weak_totals(rows: pl.DataFrame, model: IndicatorModel) -> list[Diagnostic]:
    """Return which turbines have much damage that is imputed, simulated or out of range."""
    imputed = "is imputed, as SCADA is missing or withdrawn (if not yet built, set `commissioned`)"
    weaknesses = [("share_imputed", Code.MUCH_IMPUTED, imputed)]
    if model.is_fitted_to_leaders:  # of another model, the sentence on its basis says as much
        unseen = "is from conditions that the leaders never saw"
        weaknesses.append(("share_simulated", Code.MUCH_SIMULATED, "comes from simulations"))
        weaknesses.append(("share_out_of_range", Code.MUCH_OUT_OF_RANGE, unseen))
    found = []
    for column, code, weakness in weaknesses:
        names = rows.filter(pl.col(column) > _NOTABLE_SHARE)["turbine"].sort().to_list()
        if names:
            more = f" and {len(names) - 5} more" if len(names) > 5 else ""
            whose = f"{', '.join(names[:5])}{more}"
            message = f"over {_NOTABLE_SHARE:.0%} of the damage of {whose} {weakness}."
            found.append(Diagnostic(code, message))
    return found


def _why_not_current(farm: Farm, store: InUse, state: LedgerState) -> str | None:
    """Return why the stored results are out of date, or None if they are current.

    Raises where the totals are of other settings than the farm's, and nobody is at work.
    """
    made_with, has_worker = state.made_with.get(SCORE.name), worker_is_scoring(store)
    wait = "The farm's worker is at it." if has_worker else "Wait for the run, or repeat it."
    if state.is_mixed:
        return f"The results are out of date: the history is being scored again. {wait}"
    if store.log.names != state.withdrawals:
        return f"The results are out of date: a withdrawal is not yet applied. {wait}"
    other = changed_settings(
        made_with or {}, fingerprints_of(SCORE.settings, farm, state.data_range)
    )
    if other:
        cause = f"The stored results were made with other settings than {farm.path} has now"
        cause += f" ({', '.join(other)})."
        if not has_worker:
            raise OutOfDateError(f"{cause} Bring them up to date with `flightleader run`.")
        return f"{cause} If the farm's worker has this file too, its log says why."
    # A worker is always a few windows behind, while it waits for the slowest turbine.
    behind = sum(span.within(state.data_range).windows for span in state.stale.get(SCORE.name, []))
    if behind > WINDOWS_PER_DAY or (SCORE.name in state.stale and not has_worker):
        return f"The results are out of date: new data is stored and not yet scored. {wait}"
    return None


def read_results(farm: Farm, store: Store) -> Results:
    """Return the results that a store holds for a farm. Raises if it has none."""
    given, store = store, in_use(store.snapshot())
    state = read_state(store)
    has_begun = state.is_mixed or SCORE.name in state.made_with
    cause = _why_not_current(farm, store, state) if has_begun else "none"
    days = cause or store.read(DAILY)
    if not cause and read_state(store).made_with != state.made_with:  # a re-score began meanwhile
        return read_results(farm, given)
    if not has_begun or (cause and store.read(TOTALS, TOTALS_SPAN, ()).is_empty()):
        raise MissingDataError("The store holds no results yet. Make them with `flightleader run`.")
    bundle = load_bundle(store, state.model_version) if state.model_version else None
    return Results(farm, store, bundle, state.data_range, days)
