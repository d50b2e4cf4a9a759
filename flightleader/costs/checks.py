"""Why a scenario can't work, found before anything is simulated."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from flightleader.base.arrays import Floats
from flightleader.costs.scenario import Phase, Scenario, Vessel
from flightleader.costs.weather import Climate
from flightleader.costs.windows import spell_h

Place = tuple[str | int, ...]
Problem = tuple[Place, str]
SHORTEST_VISIT_H = 1.0  # nobody sails for less time at the turbine
_MOST_JOBS = 2_000_000  # in one run


@dataclass(frozen=True, eq=False)
class Access:
    """When a vessel can leave, over the climate's years in a row, twice."""

    one_way_h: float
    work_h: Floats  # the time at the turbine for a trip that leaves in each hour; 0 if none does


def sails_on_demand(scenario: Scenario, vessel: Vessel) -> bool:
    return vessel.sails != "each_shift" or scenario.technicians.shift_h == 24


def access_of(scenario: Scenario, climate: Climate, vessel: Vessel) -> Access:
    workable, one_way_h = climate.workable(scenario, vessel), vessel.one_way_h(scenario.farm)
    hours = np.tile(workable.ravel(), 2)
    leaves = hours if sails_on_demand(scenario, vessel) else hours & ~np.roll(hours, 1)
    work_h = np.tile(spell_h(hours)[: workable.size], 2) - 2 * one_way_h
    return Access(one_way_h, np.where(leaves & (work_h >= SHORTEST_VISIT_H), work_h, 0))


def _phases(scenario: Scenario) -> Iterator[tuple[Place, Phase]]:
    for name, task in scenario.tasks.items():
        for number, phase in enumerate(task.steps):
            yield (
                ("tasks", name, "phases", number) if task.hours is None else ("tasks", name),
                phase,
            )


def _unknown(place: Place, name: str | None, known: Iterable[str], key: str) -> Iterator[Problem]:
    if name is not None and name not in known:
        others = ", ".join(map(repr, known)) or "none"
        yield place, f"names {name!r}, which is not under `{key}` (it has {others}). Add it there."


def _crew_problems(scenario: Scenario, place: Place, phase: Phase) -> Iterator[Problem]:
    staff, crew = scenario.technicians.count, phase.technicians
    vessel = scenario.vessels.get(phase.vessel or "")
    if crew > staff:
        text = f"is a crew of {crew}, larger than the staff of {staff}. Raise `technicians.count`."
        yield (*place, "technicians"), text
    if phase.vessel is None and crew:
        yield place, "has technicians but no `vessel`. Name one; on land, list a van as a vessel."
    if vessel and crew > vessel.passengers:
        text = f"is a crew of {crew}, but {phase.vessel!r} carries {vessel.passengers}."
        yield (*place, "technicians"), f"{text} Raise its `passengers`."
    if vessel and not crew:
        yield place, "has a vessel but no `technicians`. Give the size of its crew."
    if vessel and not vessel.count:
        yield (*place, "vessel"), f"needs {phase.vessel!r}, whose `count` is 0. Raise it."


def _size_problems(scenario: Scenario) -> Iterator[Problem]:
    site, jobs = scenario.farm, 0.0
    for name, asset in scenario.assets.items():
        if asset.count * asset.turbines > site.turbines:
            text = f"serves {asset.count} × {asset.turbines} turbines, but the farm has"
            yield ("assets", name), f"{text} {site.turbines}. Give the turbines behind each one."
    for name, task in scenario.tasks.items():
        if task.asset is not None and task.asset not in scenario.assets:
            continue
        units = scenario.asset_of(task).count
        jobs += units * task.rate * scenario.years
        if task.due and scenario.start is None:
            yield ("tasks", name, "due"), "has dates, so the scenario needs a `start` date. Add it."
        if any(due.turbine > units for due in task.due):
            yield ("tasks", name, "due"), f"names a number above {units}. Count from 1 to {units}."
    if jobs > _MOST_JOBS:
        text = f"come to {jobs:,.0f} jobs a run, and the limit is {_MOST_JOBS:,}."
        yield ("tasks",), f"{text} Check that each `rate` is per turbine and year."
    peak_kw = max(site.power_curve_kw.values(), default=site.rated_power_kw)
    if len(site.power_curve_kw) == 1 or not 0.5 <= peak_kw / site.rated_power_kw <= 1.2:
        text = f"must run from cut-in to cut-out and peak near {site.rated_power_kw:g} kW."
        yield ("farm", "power_curve_kw"), f"{text} Write it as `wind speed in m/s: kW`."


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Those that need no weather series."""
    for place, phase in _phases(scenario):
        yield from _unknown((*place, "vessel"), phase.vessel, scenario.vessels, "vessels")
        yield from _unknown((*place, "stock"), phase.stock, scenario.stock, "stock")
        yield from _crew_problems(scenario, place, phase)
    for name, task in scenario.tasks.items():
        yield from _unknown(("tasks", name, "asset"), task.asset, scenario.assets, "assets")
    for name, vessel in scenario.vessels.items():
        if vessel.charter and (vessel.count > 1 or name in scenario.sweeps.vessels):
            text = "is chartered, and those are hired one at a time. For another `count`,"
            yield ("vessels", name), f"{text} or a sweep, remove its `charter`."
    for name, stock in scenario.stock.items():
        if stock.reorder_at is not None and stock.reorder_at >= max(stock.quantity, 1):
            yield ("stock", name, "reorder_at"), "must be below `quantity`. Lower it."
    for key in ("vessels", "stock"):
        for name in getattr(scenario.sweeps, key):
            yield from _unknown(("sweeps", key, name), name, getattr(scenario, key), key)
    yield from _size_problems(scenario)


def access_problems(scenario: Scenario, climate: Climate) -> Iterator[Problem]:
    """Work for which no shift or weather window is long enough."""
    longest_h = {}
    for name, vessel in scenario.vessels.items():
        longest_h[name] = int(spell_h(np.tile(climate.workable(scenario, vessel).ravel(), 2)).max())
        if vessel.max_wave_m and climate.wind_m_s is not None and climate.wave_m is None:
            text = "needs wave heights, and the weather has none. Add them, or name their column"
            yield ("vessels", name, "max_wave_m"), f"{text} in `weather.columns.wave_height_m`."
    for place, phase in _phases(scenario):
        if phase.vessel is None:
            continue
        vessel, shift_h = scenario.vessels[phase.vessel], scenario.technicians.shift_h
        work_h = SHORTEST_VISIT_H if phase.split else max(phase.hours, SHORTEST_VISIT_H)
        travel_h = 2 * vessel.one_way_h(scenario.farm)
        if work_h + travel_h <= longest_h[phase.vessel]:
            continue
        cause = (
            f"the longest weather window for {phase.vessel!r} is {longest_h[phase.vessel]} h. "
            "Raise its limits"
        )
        if vessel.sails != "round_the_clock" and shift_h < min(24, work_h + travel_h):
            cause = f"a shift lasts {shift_h} h. Lengthen it, let {phase.vessel!r} stay offshore"
        fix = "check the distance and the speed" if phase.split else "let the work be `split`"
        need = f"needs {work_h:g} h at the turbine and {travel_h:.3g} h of travel in one trip"
        yield place, f"{need}, but {cause}, or {fix}."
