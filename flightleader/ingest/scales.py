"""Checks against physics whether SCADA's power, wind and direction are in the units they claim."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import polars as pl

from flightleader.core.clock import DAY_US
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import FileError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm, TurbineType
from flightleader.core.wording import quote_list
from flightleader.wind.rotor import rated_wind_m_s

_FEWEST_ROWS = 24
_MOST_RANKED_ROWS = 20_000  # give a correlation to within 0.01
_MOST_WAITING_ROWS = 1_000_000
_FOLLOWS = 0.7  # the rank correlation of wind and power, in a turbine that runs
_CLOSE = 1.4  # power curves and anemometers differ by less than this factor from an ideal rotor
# Beyond these shares of the ideal power, no derating or error of the anemometer explains it.
_LEAST_SHARE, _MOST_SHARE = 0.2, 5.0
_SURELY_RUNS = 0.4  # of the rated wind, which is above every cut-in
_UNHINDERED = 0.7  # a quantile above the windows with a start, a stop or a derating
_KM_H, _MOST_WIND_RATIO = 3.6, 1.7  # knots and mph are further off than that, and too alike
_DAYS_TO_TURN = 3  # no nacelle stays within 7° of north for so long


class _Unit(NamedTuple):
    name: str
    factor: float


_RATED_KW = attrgetter("rated_power_kw")
_AS_IT_IS = _Unit("", 1.0)
_POWER_UNITS = (_Unit("MW", 1e3), _Unit("W", 1e-3))


def _refuse(farm: Farm, signal: str, finding: str) -> FileError:
    return FileError(
        f"{farm.path}: {finding} Give the column's unit in `inputs.scada.columns`, as in "
        f"`{signal}_mean: {{column: ITS_NAME, unit: ITS_UNIT}}`, or correct the `turbine` section."
    )


def _of_its_type(farm: Farm, value: Callable[[TurbineType], float]) -> pl.Expr:
    by_turbine = {name: value(farm.type_of(name)) for name in farm.layout.turbines}
    first, *others = set(by_turbine.values())
    return pl.col("turbine").replace_strict(by_turbine) if others else pl.lit(first)


def _running_shares(farm: Farm, rows: pl.DataFrame) -> pl.DataFrame:
    """Return power and wind as shares of their rated values, in the windows with some of both."""
    if not (farm.has_turbine and {"power_mean", "wind_speed_mean"} <= set(rows.columns)):
        return pl.DataFrame(schema={"turbine": str, "power": float, "wind": float})
    shares = rows.select(
        "turbine",
        power=pl.col("power_mean") / _of_its_type(farm, _RATED_KW),
        wind=pl.col("wind_speed_mean") / _of_its_type(farm, rated_wind_m_s),
    )
    return shares.filter(pl.col("power") > 0, pl.col("wind") > _SURELY_RUNS)


def _power_follows_wind(running: pl.DataFrame) -> bool:
    if running.height < _FEWEST_ROWS:
        return False
    if running.height > _MOST_RANKED_ROWS:
        running = running[np.random.default_rng(0).integers(running.height, size=_MOST_RANKED_ROWS)]
    return bool(running.select(pl.corr("power", "wind", method="spearman")).item() > _FOLLOWS)


def _share_of_ideal_power(running: pl.DataFrame, quantile: float = _UNHINDERED) -> float:
    """Return a quantile of the power over the ideal, which rises with the wind cubed to rated."""
    ideal = np.minimum(running["wind"].to_numpy() ** 3, 1)
    return float(np.quantile(running["power"].to_numpy() / ideal, quantile))


def _power_unit_for_share(share: float) -> _Unit | None:
    if _LEAST_SHARE < share < _MOST_SHARE:
        return _AS_IT_IS
    return next((x for x in _POWER_UNITS if 1 / _CLOSE < share * x.factor < _CLOSE), None)


def _power_unit(farm: Farm, rows: pl.DataFrame) -> _Unit | None:
    if not _power_follows_wind(running := _running_shares(farm, rows)):
        return None
    if unit := _power_unit_for_share(share := _share_of_ideal_power(running)):
        return unit
    if share < 1 and float(np.quantile(running["power"], 0.99)) > _LEAST_SHARE:
        return _AS_IT_IS  # the power is sound at times, so the wind is suspect
    finding = f"the SCADA's power is {share:.2g} times what this rotor makes in such wind, in kW."
    raise _refuse(farm, "power", finding)


def _own_power_units(
    farm: Farm, rows: pl.DataFrame, usual: _Unit | None, known: Mapping[str, _Unit]
) -> dict[str, _Unit]:
    """Return, by turbine, the units of power that differ from what is taken so far.

    Turbines of two makers may share a file.
    """
    units = {}
    for own in _running_shares(farm, rows).partition_by("turbine"):
        turbine, unit = own["turbine"][0], _power_unit_for_share(_share_of_ideal_power(own))
        if unit and unit != known.get(turbine, usual) and _power_follows_wind(own):
            units[turbine] = unit
    return units


def _power_unit_problem(farm: Farm, rows: pl.DataFrame) -> str | None:
    """Return a message if the power looks like another unit that the rows can't prove.

    They may be too few, or too near to rated power.
    """
    if (running := _running_shares(farm, rows)).height:
        low, high = (
            _power_unit_for_share(_share_of_ideal_power(running, quantile))
            for quantile in (0.25, 1)
        )
        if low and low.name and high != _AS_IT_IS:
            return (
                f"The SCADA's power looks like {low.name}, but too little of it follows the wind "
                "to be sure, so it is read as kW. Give its `unit` in `inputs.scada.columns`."
            )
    return None


def _wind_unit(farm: Farm, rows: pl.DataFrame) -> _Unit | None:
    if not _power_follows_wind(running := _running_shares(farm, rows)):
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


def _with_setpoint(farm: Farm, rows: pl.DataFrame, factor: pl.Expr) -> pl.DataFrame:
    """Return the rows with the power's factor applied to a setpoint that it brings nearer rated."""
    if "power_setpoint_mean" not in rows.columns:
        return rows
    share = pl.max("power_setpoint_mean").over("turbine") / _of_its_type(farm, _RATED_KW)
    own = pl.when((share * factor).log().abs() < share.log().abs()).then(factor).otherwise(1)
    return rows.with_columns(pl.col("^power_setpoint_(mean|std|min|max)$") * own)


def _convert(
    farm: Farm,
    rows: pl.DataFrame,
    signal: str,
    usual: _Unit,
    own: Mapping[str, _Unit],
    feedback: Feedback,
) -> pl.DataFrame:
    if not (usual.name or own):
        return rows
    units = {turbine: own.get(turbine, usual) for turbine in rows["turbine"].unique().sort()}
    for name in sorted({unit.name for unit in units.values()} - {""}):
        turbines = [turbine for turbine, unit in units.items() if unit.name == name]
        whose = f" of {quote_list(turbines)}" if len(turbines) < len(units) else ""
        message = (
            f"The SCADA's {signal}{whose} fits physics only in {name}, and is read so. To "
            "confirm that, give its `unit` in `inputs.scada.columns`."
        )
        feedback.warn(Diagnostic(Code.UNIT_INFERRED, message))
    if not any(unit.name for unit in units.values()):
        return rows
    factor = pl.col("turbine").replace_strict({x: unit.factor for x, unit in units.items()})
    rows = rows.with_columns(pl.col(f"^{signal}_(mean|std|min|max)$") * factor)
    if signal != "power":
        return rows
    # The thrust was counted from the power as it stood, and no factor mends that.
    rows = rows.with_columns(pl.when(factor == 1).then(pl.col("^thrust_del.*$")))
    return _with_setpoint(farm, rows, factor)


def _in_our_unit(
    farm: Farm, signal: str, chunks: Iterable[pl.DataFrame], feedback: Feedback
) -> Iterator[pl.DataFrame]:
    """Yield the chunks with one signal converted from the unit that its values show.

    A chunk that can't tell, as in a calm, goes with the one before it, or else the next ones.
    """
    judge, unit, own = _JUDGES[signal], None, dict[str, _Unit]()
    waiting, judged_rows = list[pl.DataFrame](), 0

    def together() -> pl.DataFrame:
        columns = pl.col("^(time|turbine|(power|wind_speed|nacelle_direction)_mean)$")
        return pl.concat([each.select(columns) for each in waiting], how="diagonal")

    def release() -> Iterator[pl.DataFrame]:
        is_open = signal == "power" and not (unit or own)
        if is_open and (problem := _power_unit_problem(farm, together())):
            feedback.warn(Diagnostic(Code.POWER_UNIT_UNCLEAR, problem))
        while waiting:
            yield _convert(farm, waiting.pop(0), signal, unit or _AS_IT_IS, own, feedback)

    for chunk in chunks:
        if f"{signal}_mean" not in chunk.columns and not waiting:
            yield _convert(farm, chunk, signal, unit or _AS_IT_IS, own, feedback)
            continue
        waiting.append(chunk)
        rows, found = sum(map(len, waiting)), judge(farm, chunk)
        if not (found or unit) and len(waiting) > 1 and rows >= 2 * judged_rows:
            found, judged_rows = judge(farm, together()), rows  # small files tell it together
        if found and found != unit:
            unit, own = found, {}
        if signal == "power":
            own |= _own_power_units(farm, chunk, unit, own)
        if unit or rows > _MOST_WAITING_ROWS:
            yield from release()
    if waiting:
        unit = judge(farm, together())
        yield from release()


def in_our_units(
    farm: Farm, chunks: Iterable[pl.DataFrame], feedback: Feedback
) -> Iterable[pl.DataFrame]:
    """Return the SCADA chunks with power in kW, wind in m/s and direction in degrees.

    Values that fit only MW, W, km/h or radians are converted, with a warning. Power or wind that
    fits no known unit raises a FileError.
    """
    for signal in _JUDGES:
        chunks = _in_our_unit(farm, signal, chunks, feedback)
    return chunks
