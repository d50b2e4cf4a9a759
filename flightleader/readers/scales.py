"""SCADA against physics: whether power, wind and direction can be in the units that they claim."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from flightleader.base.clock import DAY_US
from flightleader.base.errors import InputError
from flightleader.base.feedback import Feedback
from flightleader.config.farm import Farm
from flightleader.models.features import rated_wind_m_s

_FEWEST_ROWS = 24
_MOST_WAITING_ROWS = 1_000_000
_FOLLOWS = 0.7  # the rank correlation of wind and power, in a turbine that runs
_CLOSE = 1.4  # power curves and anemometers differ by less than this factor from an ideal rotor
# Beyond these shares of the ideal power, no derating or error of the anemometer explains it.
_LEAST_SHARE, _MOST_SHARE = 0.2, 5.0
_POWER_UNITS = {"MW": 1e3, "W": 1e-3}
_KM_H, _MOST_WIND_RATIO = 3.6, 1.7  # knots and mph are further off than that, and too alike
_DAYS_TO_TURN = 3  # no nacelle stays within 7° of north for so long


class _Unit(NamedTuple):
    name: str
    factor: float


_AS_IT_IS = _Unit("", 1.0)


def _refuse(farm: Farm, signal: str, finding: str) -> InputError:
    return InputError(
        f"{farm.path}: {finding} Give the column's unit in `inputs.scada.columns`, as in "
        f"`{signal}_mean: {{column: ITS_NAME, unit: ITS_UNIT}}`, or correct the `turbine` section."
    )


def _running(farm: Farm, rows: pl.DataFrame) -> pl.DataFrame | None:
    """Power and wind over their rated values, if the one follows the other."""
    if not (farm.has_turbine and {"power_mean", "wind_speed_mean"} <= set(rows.columns)):
        return None
    types = {name: farm.type_of(name) for name in farm.layout.turbines}
    rated = {
        "power_mean": {name: each.rated_power_kw for name, each in types.items()},
        "wind_speed_mean": {name: float(rated_wind_m_s(each)) for name, each in types.items()},
    }
    shares = rows.select(
        pl.col(column) / pl.col("turbine").replace_strict(values)
        for column, values in rated.items()
    )
    shares = shares.rename({"power_mean": "power", "wind_speed_mean": "wind"}).drop_nulls()
    shares = shares.filter(pl.col("power") > 0, pl.col("wind") > 0.4)
    if shares.height < _FEWEST_ROWS:
        return None
    follows = shares.select(pl.corr("power", "wind", method="spearman")).item()
    return shares if follows > _FOLLOWS else None


def _power_unit(farm: Farm, rows: pl.DataFrame) -> _Unit | None:
    if (running := _running(farm, rows)) is None:
        return None
    share = float(np.quantile(running["power"] / (running["wind"] ** 3).clip(0, 1), 0.7))
    if _LEAST_SHARE < share < _MOST_SHARE:
        return _AS_IT_IS
    for name, factor in _POWER_UNITS.items():
        if 1 / _CLOSE < share * factor < _CLOSE:
            return _Unit(name, factor)
    if share < 1 and float(np.quantile(running["power"], 0.99)) > _LEAST_SHARE:
        return _AS_IT_IS  # the power is sound at times, so the wind is in doubt
    finding = f"the SCADA's power is {share:.2g} times what this rotor makes in such wind, in kW."
    raise _refuse(farm, "power", finding)


def _wind_unit(farm: Farm, rows: pl.DataFrame) -> _Unit | None:
    if (running := _running(farm, rows)) is None:
        return None
    part_load = running.filter(pl.col("power").is_between(0.1, 0.8))
    if part_load.height < _FEWEST_ROWS:
        return None
    # A low quantile, as a derated turbine needs more wind for its power.
    ratio = float(np.quantile(part_load["wind"] / part_load["power"].cbrt(), 0.1))
    if ratio < _MOST_WIND_RATIO:
        return _AS_IT_IS
    if 1 / 1.2 < ratio / _KM_H < 1.2:
        return _Unit("km/h", 1 / _KM_H)
    finding = f"the SCADA's wind is {ratio:.2g} times what the power needs, in m/s."
    raise _refuse(farm, "wind_speed", finding)


def _direction_unit(_: Farm, rows: pl.DataFrame) -> _Unit | None:
    if "nacelle_direction_mean" not in rows.columns or not rows["nacelle_direction_mean"].count():
        return None
    values, times_us = (
        rows["nacelle_direction_mean"].drop_nulls().to_numpy(),
        rows["time"].to_physical().to_numpy(),
    )
    if np.abs(values).max() > 2 * np.pi + 0.01:
        return _AS_IT_IS
    is_long = np.ptp(times_us) >= _DAYS_TO_TURN * DAY_US and np.ptp(values) > 0
    return _Unit("rad", 180 / np.pi) if is_long else None


_JUDGES = {"power": _power_unit, "wind_speed": _wind_unit, "nacelle_direction": _direction_unit}


def _in_our_unit(
    farm: Farm, signal: str, chunks: Iterable[pl.DataFrame], feedback: Feedback
) -> Iterator[pl.DataFrame]:
    """A chunk that can't tell, as in a calm, goes with the one before it, or else the next."""
    unit, waiting = None, list[pl.DataFrame]()
    columns = pl.col(f"^{signal}_(mean|std|min|max)$")
    for chunk in chunks:
        waiting.append(chunk)
        unit = _JUDGES[signal](farm, chunk) or unit
        if unit or sum(map(len, waiting)) > _MOST_WAITING_ROWS:
            if unit and unit.name:
                feedback.warn(
                    f"The SCADA's {signal} fits physics only in {unit.name}, and is read so. To "
                    "confirm that, give its `unit` in `inputs.scada.columns`."
                )
                waiting = [each.with_columns(columns * unit.factor) for each in waiting]
            yield from waiting
            waiting = []
    yield from waiting


def in_our_units(
    farm: Farm, chunks: Iterable[pl.DataFrame], feedback: Feedback
) -> Iterable[pl.DataFrame]:
    for signal in _JUDGES:
        chunks = _in_our_unit(farm, signal, chunks, feedback)
    return chunks
