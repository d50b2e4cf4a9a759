"""Reading a store's results, only if they belong to this configuration."""

import math
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from flightleader.clock import Span
from flightleader.errors import InputError
from flightleader.farm.config import Farm
from flightleader.feedback import Feedback
from flightleader.jobs.ledger_state import read_state, settings_fingerprint
from flightleader.jobs.models import load_bundle, suits_settings
from flightleader.ledger.ranking import joined_slow_cycles, ranking, totals_of
from flightleader.ledger.settle import model_for
from flightleader.ledger.tables import DAILY, SLOW_CYCLES
from flightleader.models.bundle import FORMAT_VERSION, Bundle, IndicatorModel
from flightleader.store.base import Store

_NOTABLE_SHARE = 0.2
_MISSED_DEL, _LEADERS_APART = 1.06, 1.25  # ratios of DELs


@dataclass(frozen=True, eq=False)
class Results:
    farm: Farm
    store: Store
    bundle: Bundle | None
    extent: Span
    daily: pl.DataFrame

    @cached_property
    def totals(self) -> pl.DataFrame:
        return totals_of(self.daily)

    @cached_property
    def ranking(self) -> pl.DataFrame:
        slow = joined_slow_cycles(self.farm, self.store.read(SLOW_CYCLES))
        return ranking(self.farm, self.totals, slow, self.bundle)

    def cautions(self) -> list[str]:
        """What a reader must know before trusting the ranking."""
        found = []
        if self.farm.config.simulated:
            found.append("This farm is simulated. Its figures describe no real turbine.")
        found += self.bundle.manifest.calibration.cautions() if self.bundle else []
        if self.bundle and not suits_settings(self.farm, self.bundle):
            found.append(
                f"Model {self.bundle.version} was trained under other leaders, positions, turbine "
                "or indicator settings. Replace it with `flightleader train`, then `rescore`."
            )
        if self.bundle and self.bundle.manifest.format_version < FORMAT_VERSION:
            found.append(
                f"Model {self.bundle.version} is of an earlier release, and scores as it did then. "
                "Retraining improves on it, above all for stops, storms and short records: run "
                "`flightleader train --force`, then `rescore`."
            )
        for indicator in self.farm.config.indicators:
            model = model_for(self.farm, self.bundle, indicator)
            if model.problem:
                found.append(
                    f"{indicator} can't be estimated: {model.problem}. A turbine has a total "
                    "only if every one of its windows was measured."
                )
            found += [f"{indicator}: {note}" for note in model.notes]
            found += self._disagreements(indicator, model) + self._weak_totals(indicator)
        return found

    def _disagreements(self, indicator: str, model: IndicatorModel) -> list[str]:
        found = []
        compared = self.totals.filter(pl.col("damage_compared") > 0, indicator=indicator)
        for row in compared.iter_rows(named=True):
            ratio = row["damage_predicted"] / row["damage_compared"]
            if not 1 / _MISSED_DEL < ratio ** (1 / model.wohler_m) < _MISSED_DEL:
                found.append(
                    f"{indicator}: the model gives {ratio:.2g} times the damage measured on "
                    f"{row['turbine']}, so the estimated turbines may be off by as much and the "
                    "ranking wrong. If that gauge is sound, run `flightleader train --force`, "
                    "then `rescore`."
                )
        tests = (s for s in model.scores if s.load_case == "all" and s.held_out != "time")
        errors = [abs(math.log(max(s.damage_ratio, 1e-300))) / model.wohler_m for s in tests]
        if max(errors, default=0) > math.log(_LEADERS_APART):
            found.append(
                f"{indicator}: in like conditions the leaders' loads differ by a factor of "
                f"{math.exp(max(errors)):.2g}. Don't rely on the ranking until their gauges' "
                "gains and units are checked."
            )
        return found

    def _weak_totals(self, indicator: str) -> list[str]:
        rows = self.ranking.filter(pl.col("indicator") == indicator)
        weaknesses = {
            "share_imputed": "is imputed, because SCADA is missing",
            "share_simulated": "comes from simulations",
            "share_out_of_range": "is from conditions that the leaders never saw",
        }
        found = []
        for column, weakness in weaknesses.items():
            names = rows.filter(pl.col(column) > _NOTABLE_SHARE)["turbine"].sort().to_list()
            if names:
                more = f" and {len(names) - 5} more" if len(names) > 5 else ""
                found.append(
                    f"{indicator}: over {_NOTABLE_SHARE:.0%} of the damage of "
                    f"{', '.join(names[:5])}{more} {weakness}."
                )
        return found


def read_results(farm: Farm, store: Store, feedback: Feedback) -> Results:
    state = read_state(store)
    if not state.settings:
        raise InputError("The store holds no results yet. Make them with `flightleader run`.")
    if state.settings != settings_fingerprint(farm):
        raise InputError(
            f"The stored results were made with other settings than {farm.path} has now. "
            "Bring them up to date with `flightleader run`."
        )
    if state.pending:
        raise InputError(
            "The store's results are partly out of date, because a run is under way or was "
            "interrupted. Wait for it, or repeat it."
        )
    bundle = load_bundle(store, state.model_version) if state.model_version else None
    results = Results(farm, store, bundle, state.extent, store.read(DAILY))
    for caution in results.cautions():
        feedback.warn(caution)
    return results
