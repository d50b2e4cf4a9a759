"""Relations fitted to simulation results, in the features that the farm's windows have."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flightleader.arrays import Floats, Ints
from flightleader.farm.load_cases import PRODUCTION_CASES
from flightleader.farm.states import State
from flightleader.farm.wakes import FREE_ANGLE_DEG, FREE_DISTANCE_D
from flightleader.models import features as feature
from flightleader.models.bundle import Relation
from flightleader.training.dataset import Cells
from flightleader.training.export import export
from flightleader.training.methods import (
    BINNED,
    LINEAR,
    NETWORK,
    QUADRATIC,
    BinnedInterpolation,
    Polynomial,
    Regressor,
)
from flightleader.training.network import fit_smooth_network
from flightleader.training.validation import log_factor

PRODUCTION = "production"
LEAST_WIND_SPEEDS = 3

_INFLOW = (*feature.FREE_WIND, *feature.WAKE_GEOMETRY)
_WIND_SPEED = feature.FREE_WIND[:1]
_FOLDS = 3
_NETWORK_ROWS = 600
_MOST_ROWS = 20_000
_ROWS_PER_FEATURE = 5
_DEL_MARGIN = np.log(1.25)
_TRUST = 30.0  # a run's weight against the ridge penalty, which is set for noisy measurements


@dataclass(frozen=True, eq=False)
class SimulatedFit:
    relation: Relation
    log_factor: float  # to the expected damage, in the site's winds
    log_scatter: float  # of one run about the relation, held out


def _features(rows: pl.DataFrame) -> dict[str, Floats]:
    def column(name: str) -> Floats:
        known = name in rows.columns
        return rows[name].cast(pl.Float64).to_numpy() if known else np.full(rows.height, np.nan)

    def either(first: Floats, second: Floats) -> Floats:
        return np.where(np.isnan(first), second, first)

    angle_deg, distance_d = column("wake_angle_deg"), column("wake_distance_d")
    free = (np.abs(angle_deg) >= FREE_ANGLE_DEG) | (
        np.isnan(angle_deg) & (rows["load_case"] == "free_stream").to_numpy()
    )
    speed, spread = column("wind_speed_mean"), column("wind_speed_std")
    free_speed = either(column("free_wind_speed"), speed)
    free_spread = either(free_speed * column("turbulence_intensity"), spread)
    # Where no wake was simulated, the turbine's own wind is the free wind.
    unwaked = np.where(free | np.isnan(angle_deg), 1, np.nan)
    return {
        **{name: column(name) for name in feature.OPERATION},
        "free_wind_speed": free_speed,
        "log_free_wind_speed": feature.log_speed(free_speed),
        "log_free_wind_std": feature.log_speed(free_spread),
        "log_wind_speed": feature.log_speed(either(speed, unwaked * free_speed)),
        "log_wind_std": feature.log_speed(either(spread, unwaked * free_spread)),
        "wake_angle_deg": np.where(free, FREE_ANGLE_DEG, angle_deg),
        "wake_distance_d": np.where(free, FREE_DISTANCE_D, np.minimum(distance_d, FREE_DISTANCE_D)),
    }


def _method(count: int, width: int, thorough: bool) -> str:
    if thorough and count >= _NETWORK_ROWS and width > 1:
        return NETWORK
    if count >= 2 * (width + 1) * (width + 2) and width > 1:
        return QUADRATIC
    return BINNED if count >= _ROWS_PER_FEATURE * width else LINEAR


def _fit(method: str, inputs: Floats, target: Floats, seed: int) -> Regressor:
    if method == NETWORK:
        return fit_smooth_network(inputs, target, (24, 24), 0.3, 400, seed)
    model = BinnedInterpolation() if method == BINNED else Polynomial(1 if method == LINEAR else 2)
    return model.fit(inputs, target, np.full(len(target), _TRUST))


class SimulatedRelations:
    """One indicator's simulations. A group is "production" or one of the other load cases."""

    def __init__(
        self,
        simulations: pl.DataFrame,
        indicator: str,
        wohler_m: float,
        fleet: Cells,
        seed: int,
        graphs: dict[str, bytes],
    ) -> None:
        rows = simulations.drop_nulls(f"del:{indicator}")
        self.wohler_m, self.fleet, self.seed, self.graphs = wohler_m, fleet, seed, graphs
        self.log_del, self.features = rows[f"del:{indicator}"].log().to_numpy(), _features(rows)
        self.groups = rows["load_case"].replace(dict.fromkeys(PRODUCTION_CASES, PRODUCTION))
        self._fits: dict[str, list[SimulatedFit]] = {}

    def rows(self, group: str) -> Ints:
        return np.flatnonzero((self.groups == group).to_numpy())

    def wind_speeds(self, group: str) -> int:
        return len(np.unique(np.rint(self.features["free_wind_speed"][self.rows(group)])))

    def _usable(self, names: tuple[str, ...], rows: Ints) -> list[str]:
        """Those that the simulations vary and the farm reports."""
        reporting = self.fleet.states != State.UNKNOWN
        return [
            name
            for name in names
            if np.isnan(self.features[name][rows]).mean() < 0.2
            and np.nanstd(self.features[name][rows]) > 1e-9
            and not np.isnan(self.fleet.features[name][reporting]).all()
        ]

    def _input_sets(self, group: str, rows: Ints) -> dict[str, list[str]]:
        """In order of preference."""
        sets = {}
        # A run's statistics around a start or stop are not those of a whole window.
        if group in (PRODUCTION, "parked"):
            inflow, own = self._usable(_INFLOW, rows), self._usable(feature.OWN_WIND, rows)
            operation = self._usable(feature.OPERATION, rows)
            waked = bool(set(inflow) & set(feature.WAKE_GEOMETRY))
            sets = {
                "all signals": [*own, *operation, *inflow] if waked and operation else [],
                "inflow": inflow if waked else [],
                "own signals": [*own, *operation] if operation else [],
                "own wind": own,
                "free wind": self._usable(feature.FREE_WIND, rows),
            }
        sets = {
            title: names
            for title, names in sets.items()
            if 0 < len(names) <= len(rows) / _ROWS_PER_FEATURE
        }
        return sets | {"wind speed": list(_WIND_SPEED)}

    def _log_site_weights(self, rows: Ints) -> Floats:
        """Runs are spread evenly over the wind, and a site's windows are not."""
        site, simulated = (
            np.minimum(speeds[~np.isnan(speeds)] // 2, 20).astype(int)
            for speeds in (
                self.fleet.features["free_wind_speed"][:, 0],
                self.features["free_wind_speed"][rows],
            )
        )
        on_site, runs = (np.bincount(bins, minlength=21) for bins in (site, simulated))
        return np.asarray(np.log((on_site[simulated] + 0.1) / runs[simulated]))

    def _solve(self, name: str, names: list[str], rows: Ints, thorough: bool) -> SimulatedFit:
        rows = rows[~np.isnan(feature.matrix(self.features, names, (rows,))).any(axis=1)]
        rows = np.random.default_rng(self.seed).permutation(rows)[:_MOST_ROWS]
        inputs, target = feature.matrix(self.features, names, (rows,)), self.log_del[rows]
        method = _method(len(rows), len(names), thorough)
        # Seeds at one wind speed differ a little in their mean, which is no slope.
        flat = np.ptp(self.features["free_wind_speed"][rows]) < 1
        members = []
        if method != NETWORK:
            members = [
                _fit(
                    method,
                    inputs,
                    np.full_like(target, target.mean()) if flat else target,
                    self.seed,
                )
            ]
        # With a handful of runs, one that is held out is mostly an extrapolation.
        if len(rows) < 4 * _ROWS_PER_FEATURE or (flat and members):
            predicted = members[0].predict(inputs)
        else:
            fold, predicted = np.arange(len(rows)) % _FOLDS, np.empty(len(rows))
            for number in range(_FOLDS):
                seen = fold != number
                model = _fit(method, inputs[seen], target[seen], self.seed + number)
                predicted[~seen] = model.predict(inputs[~seen])
                members += [model] if method == NETWORK else []
        bounds = float(target.min() - _DEL_MARGIN), float(target.max() + _DEL_MARGIN)
        predicted, shift = np.clip(predicted, *bounds), self._log_site_weights(rows) / self.wohler_m
        relation = Relation(
            name=name,
            method=method,
            features=names,
            lower=inputs.min(axis=0).tolist(),
            upper=inputs.max(axis=0).tolist(),
            log_del_bounds=bounds,
            graphs=[export(member, len(names), self.graphs) for member in members],
            weights=[1 / len(members)] * len(members),
            windows=len(rows),
            simulated=True,
        )
        factor = log_factor(target + shift, predicted + shift, self.wohler_m)
        return SimulatedFit(relation, factor, float(np.std(target - predicted)))

    def fits(self, group: str) -> list[SimulatedFit]:
        """The best first; the last needs only the wind speed. Empty without simulations."""
        if group not in self._fits:
            rows = self.rows(group)
            sets = self._input_sets(group, rows) if len(rows) else {}
            self._fits[group] = [
                self._solve(
                    f"simulated {group}, from {title}", names, rows, not place or title == "inflow"
                )
                for place, (title, names) in enumerate(sets.items())
            ]
        return self._fits[group]
