"""Downtime and losses from SCADA alone, against the truth: python -m benchmarks.losses [FIRST_SEED]

The yardstick's farms run for 60 days, with their sensor faults and without their alarms and gauges.
A third of the turbines are derated at times. Two others under-perform: one always, as with worn
blades, and one in spells, as with ice.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from benchmarks.yardstick import run, scenario_of, show
from flightleader.core.feedback import Feedback
from flightleader.demo import Scenario, SimulatedFarm, simulate, write_farm
from flightleader.demo.simulator import true_losses
from flightleader.maintenance.energy import LOSSES
from flightleader.views.losses import losses_view
from flightleader.views.records import event_list

FIRST_SEED, FARMS, DAYS = 9000, 20, 60  # the method was developed on the seeds from 3000
_WORN, _ICED, _ICED_DAYS = (0.05, 0.15), (0.2, 0.4), 0.15  # shares of the power, and of the days
_KINDS = [f"{name}_mwh" for name in LOSSES]


def _under_performing(simulated: SimulatedFarm) -> tuple[SimulatedFarm, pl.DataFrame]:
    """Return the farm with less power on two turbines, and the MWh that each lost by that.

    A turbine makes up for it in a wind that has power to spare.
    """
    scenario, rng = simulated.scenario, np.random.default_rng(simulated.scenario.seed)
    derated = simulated.truth.filter(pl.col("curtailed_kwh") > 0)["turbine"]
    worn, iced = rng.choice(sorted({*scenario.turbines} - {*derated}), 2, replace=False)
    days = np.flatnonzero(rng.random(367) < _ICED_DAYS).tolist()
    is_iced = (pl.col("turbine") == iced) & pl.col("time").dt.ordinal_day().is_in(days)
    share = (pl.col("turbine") == worn) * rng.uniform(*_WORN) + is_iced * rng.uniform(*_ICED)
    power = pl.col("power_mean").clip(0)
    share *= ((1 - power / scenario.rated_power_kw) / 0.2).clip(0, 1)
    lost = simulated.scada.group_by("turbine").agg(performance_mwh=(share * power).sum() / 6000)
    scada = simulated.scada.with_columns(pl.col("^power_(mean|std|min|max)$") * (1 - share))
    return replace(simulated, scada=scada), lost


def beside_truth(scenario: Scenario) -> pl.DataFrame:
    """Return each turbine's downtime and losses, and the true ones in columns that end `_true`."""
    simulated, performance = _under_performing(simulate(scenario))
    with tempfile.TemporaryDirectory() as scratch:
        path = write_farm(simulated, Path(scratch, "farm"))
        given = yaml.safe_load(path.read_text())
        settings = {name: given[name] for name in ("name", "layout", "turbine")}
        path.write_text(yaml.safe_dump(settings | {"inputs": {"scada": given["inputs"]["scada"]}}))
        results = run(path, Path(scratch, "store"))
        rows = losses_view(results.farm, results.store, Feedback()).rows
        events = event_list(results.farm, results.store).events
    hours = events.group_by("turbine").agg(stopped_h=pl.sum("downtime_h"))
    rows = rows.join(hours, "turbine", "left").with_columns(stopped_in_wind_h="stopped_h")
    truth = true_losses(scenario).join(performance, "turbine")
    return rows.join(truth, "turbine", suffix="_true").with_columns(farm=scenario.seed)


def scenario_with_losses(seed: int) -> Scenario:
    return replace(
        scenario_of(seed), days=DAYS, derated_turbines=1 / 3, logs_setpoint=bool(seed % 2)
    )


def main() -> None:
    first = int(sys.argv[1]) if sys.argv[1:] else FIRST_SEED
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        scenarios = map(scenario_with_losses, range(first, first + FARMS))
        rows = pl.concat(pool.map(beside_truth, scenarios))
    farms, table = rows.group_by("farm").agg(pl.col(pl.Float64).sum()), []
    for name in ("stopped_h", "stopped_in_wind_h", *_KINDS):
        found, truth = pl.col(name).fill_null(0), pl.col(f"{name}_true")
        off = (found / truth - 1).abs()
        table.append(
            farms.select(
                pl.lit(name).alias("of"),
                pooled=found.sum() / truth.sum(),
                median_farm_error=off.median(),
                worst_farm_error=off.max(),
                turbine_error_9_in_10=rows.select(
                    ((found - truth).abs() / pl.col("potential_mwh")).quantile(0.9)
                ).item()
                if name in _KINDS
                else pl.lit(None, pl.Float64),
            )
        )
    show(f"{FARMS} simulated farms; a turbine's error is of its potential", pl.concat(table))


if __name__ == "__main__":
    main()
