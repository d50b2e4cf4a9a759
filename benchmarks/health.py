"""False alarms, detection and projected dates on simulated bearings."""

import numpy as np
import polars as pl
from scipy.special import ndtr

from flightleader.core.clock import DAY_US, WINDOW_US, WINDOWS_PER_DAY
from flightleader.core.settings.health import AMBIENT, HealthSettings, HealthSignal
from flightleader.core.tables.ledger import TOTALS
from flightleader.core.tables.table import TIME
from flightleader.demo.temperatures import BEARING, ambient_c, bearing_c
from flightleader.demo.weather import wander
from flightleader.maintenance.health.day_means import signal_days
from flightleader.maintenance.health.status import Health, assess

DRIFT_C_PER_DAY = 5 / 61
SETTINGS = HealthSettings(signals={BEARING: HealthSignal(component="main bearing")})
_DAY = pl.col("time").to_physical() // DAY_US


def observations(
    seed: int, turbines: int, days: int, noise_c: float = 0.4
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Rows of SIGNALS and SCADA for healthy turbines, from any day of the year."""
    rng, windows = np.random.default_rng(seed), days * WINDOWS_PER_DAY
    time_us = (19_000 + rng.integers(365)) * DAY_US + np.arange(windows) * WINDOW_US
    seasons = 1 + 0.2 * np.cos(2 * np.pi * time_us / DAY_US / 365.25)
    wind = 9 * seasons * np.sqrt(-np.log(ndtr(wander(rng, 20, windows))))
    wind = wind[:, None] * (1 + 0.08 * wander(rng, 6, windows, turbines))
    load = ((wind**3 - 3.5**3) / (12**3 - 3.5**3)).clip(0, 1)
    load *= wander(rng, 24, windows, turbines) < 1.9  # stops
    speed = (wind / 11).clip(0.45, 1) * (load > 0)
    outside_c = ambient_c(rng, time_us)
    keys = pl.DataFrame({"time": np.repeat(time_us, turbines)}).select(
        pl.col("time").cast(TIME),
        turbine=pl.format("T{}", pl.int_range(pl.len()) % turbines),
    )
    inside_c = bearing_c(rng, outside_c, load, speed, noise_c).ravel()
    outside_c = outside_c + 0.5 * wander(rng, 6, windows)
    signals = [
        keys.with_columns(signal=pl.lit(BEARING), value=inside_c),
        keys[::turbines].with_columns(signal=pl.lit(AMBIENT), value=outside_c),
    ]
    scada = keys.with_columns(power_mean=3000 * load.ravel(), rotor_speed_mean=14 * speed.ravel())
    return pl.concat(signals), scada


def day_means(signals: pl.DataFrame, scada: pl.DataFrame, settings: HealthSettings) -> pl.DataFrame:
    return signal_days(signals, scada.with_columns(power_kw="power_mean", ran_share=1), settings)


def judged(days: pl.DataFrame, settings: HealthSettings) -> Health:
    turbines = days["turbine"].unique().sort().to_list()
    return assess(
        days, settings, turbines, TOTALS.empty(), days["time"].dt.epoch("us").to_numpy().max()
    )


def trial(
    seed: int, settings: HealthSettings, turbines: int, days: int, noise_c: float = 0.4
) -> dict[str, float | None]:
    """The healthy farm, and then the same farm with a drift on one turbine."""
    means = day_means(*observations(seed, turbines, days, noise_c), settings)
    code = pl.col("status_code")
    healthy = judged(means, settings).days
    raised = (code > 0) & (code.shift().over("turbine") <= 0)
    wait = np.random.default_rng(seed).integers(int(settings.reference_days * 1.1) + 10, days - 62)
    onset = means.select(_DAY.min()).item() + int(wait)
    drift = ((_DAY + 0.5 - onset) * DRIFT_C_PER_DAY).clip(0) * (pl.col("turbine") == "T0")
    worn = means.with_columns(pl.col("value") + drift)
    alarmed = judged(worn, settings).days.filter(code > 0, onset <= _DAY, turbine="T0")
    then = judged(worn.filter(onset + 40 > _DAY), settings).status.row(0, named=True)
    covered = None
    if then["red_on"]:
        truth_s = (onset - 0.5 + 5 / DRIFT_C_PER_DAY) * 86_400
        latest_s = then["red_latest"].timestamp() if then["red_latest"] else np.inf
        covered = float(then["red_earliest"].timestamp() <= truth_s <= latest_s)
    return {
        "judged_years": healthy.filter(code >= 0).height / 365.25,
        "false_alarms": healthy.filter(raised).height,
        # A day's colour is known when the day ends.
        "drift_c": alarmed.select(
            ((_DAY.min() + 1 - onset) * DRIFT_C_PER_DAY).fill_null(99)
        ).item(),
        "covered": covered,
    }


def main() -> None:
    alone = SETTINGS.model_copy(update={"reference_days": 340})
    cases = {
        "10 turbines": (SETTINGS, 10, 430, 0.4, 40),
        "10 turbines, half as noisy again": (SETTINGS, 10, 430, 0.6, 15),
        "4 turbines": (SETTINGS, 4, 430, 0.4, 25),
        "3 turbines": (SETTINGS, 3, 430, 0.4, 25),
        "1 turbine, a year's reference": (alone, 1, 1100, 0.4, 25),
    }
    for name, (settings, turbines, days, noise_c, seeds) in cases.items():
        rows = [trial(1000 + seed, settings, turbines, days, noise_c) for seed in range(seeds)]
        found = pl.DataFrame(rows, infer_schema_length=None)
        drift_c, covered = found["drift_c"].to_numpy(), found["covered"].drop_nulls()
        print(
            f"{name}: {found['false_alarms'].sum()} false alarms in "
            f"{found['judged_years'].sum():.0f} turbine-years; yellow before 3 °C in "
            f"{(drift_c < 3).sum()} of {seeds} (median {np.median(drift_c):.1f}, worst "
            f"{drift_c.max():.1f}); {covered.sum():.0f} of {len(covered)} intervals hold the date"
        )


if __name__ == "__main__":
    main()
