"""A run's costs, downtime and lost energy, year by year."""

from dataclasses import dataclass

import numpy as np

from flightleader.base.arrays import Floats, Ints
from flightleader.costs.draws import first_units
from flightleader.costs.kernel import CALENDAR, FAILURE
from flightleader.costs.scenario import YEAR_H
from flightleader.costs.simulation import Run

DIRECT = ("material", "labour", "equipment", "fixed")
LOST_REVENUE = "lost_revenue"


@dataclass(frozen=True, eq=False)
class Accounts:
    """The last axis of each array is the year. Stacked over runs, the first is the run."""

    costs: dict[tuple[str, str], Floats]  # by category and by task, vessel or other item
    jobs: Floats  # by task
    downtime_h: Floats  # by task, in turbine-hours
    lost_kwh: Floats  # by task
    possible_kwh: Floats
    skipped: Floats  # calendar work that fell due before the last round had begun

    def total(self, *categories: str) -> Floats:
        chosen = (cost for (category, _), cost in self.costs.items() if category in categories)
        return sum(chosen, np.zeros_like(self.possible_kwh))


def stacked(runs: list[Accounts]) -> Accounts:
    costs = {key: np.stack([run.costs[key] for run in runs]) for key in runs[0].costs}
    names = ("jobs", "downtime_h", "lost_kwh", "possible_kwh", "skipped")
    return Accounts(costs, *(np.stack([getattr(run, name) for run in runs]) for name in names))


def repeated(counts: Ints) -> tuple[Ints, Ints]:
    """Each index as often as `counts` says, and which of its copies each is."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


def energy_until(power_kw: Floats, *times_h: Floats) -> list[Floats]:
    """The kWh from hour 0 to each time. The hours repeat after their end."""
    sums, found = np.cumsum(power_kw), []
    for time_h in times_h:
        whole_h = time_h.astype(np.int64)
        rounds, hours = np.divmod(whole_h, len(power_kw))
        found.append(rounds * sums[-1] + sums[hours] - power_kw[hours] * (whole_h + 1 - time_h))
    return found


def _by_year(start_h: Floats, end_h: Floats, years: int) -> tuple[Ints, Ints, Floats, Floats]:
    """Periods cut at each new year: the period, year, start and end of each piece."""
    first = (start_h / YEAR_H).astype(np.int64)
    last = np.minimum(end_h / YEAR_H, years - 1).astype(np.int64)
    rows, later = repeated(np.maximum(last - first + 1, 0))
    year = first[rows] + later
    begins_h = np.maximum(start_h[rows], year * YEAR_H)
    return rows, year, begins_h, np.minimum(end_h[rows], (year + 1) * YEAR_H)


def stops(run: Run) -> tuple[Ints, Floats, Floats]:
    """The job, start and end of each turbine's stops. An overlap goes to the earlier stop."""
    scenario, jobs, visits = run.scenario, run.jobs, run.visits
    failed = np.flatnonzero((jobs["kind"] == FAILURE) & (jobs["happened"] > 0))
    planned = np.flatnonzero(jobs["kind"][visits["job"]] != FAILURE)
    job = np.concatenate([failed, visits["job"][planned]])
    start_h = np.concatenate([jobs["time_h"][failed], visits["stopped_from_h"][planned]])
    end_h = np.concatenate([jobs["end_h"][failed], visits["end_h"][planned]])
    firsts, tasks, task = first_units(scenario), scenario.tasks.values(), jobs["task"][job]
    behind = np.array([scenario.asset_of(each).turbines for each in tasks])[task]
    unit = jobs["unit"][job] - np.array([firsts[each.asset] for each in tasks])[task]
    rows, among = repeated(behind)
    # Laid end to end on one axis, all turbines' stops are merged in one pass.
    horizon_h = scenario.years * YEAR_H
    shift_h = ((unit * behind)[rows] + among) * float(horizon_h)
    order = np.argsort(start_h[rows] + shift_h)
    rows, shift_h = rows[order], shift_h[order]
    ends_h = np.minimum(end_h[rows], horizon_h)
    covered_h = np.concatenate([[0], np.maximum.accumulate(ends_h + shift_h)])[:-1] - shift_h
    begins_h = np.maximum(start_h[rows], covered_h)
    kept = begins_h < ends_h
    return job[rows][kept], begins_h[kept], ends_h[kept]


def visit_costs(run: Run) -> tuple[Floats, Floats]:
    """Parts, which count when their phase's work begins, and paid hours."""
    visits, phases, phase = run.visits, run.phases, run.visits["phase"]
    worked_h = (visits["end_h"] - visits["start_h"]) * phases["crew"][phase]
    parts = visits["first"] * phases["parts_cost"][phase]
    return parts, worked_h * run.scenario.technicians.cost_per_hour


def _vessel_costs(run: Run) -> dict[tuple[str, str], Floats]:
    scenario, years, costs = run.scenario, run.scenario.years, {}
    dearer = run.draws.factor("day rates", scenario.uncertainty.day_rates)
    for number, (name, vessel) in enumerate(scenario.vessels.items()):
        hired_h, mobilised = np.full(years, float(vessel.count * YEAR_H)), np.zeros(years)
        if vessel.charter:
            own = run.charters[run.charters["vessel"] == number]
            _, year, start_h, end_h = _by_year(own["start_h"], own["end_h"], years)
            hired_h[:] = np.bincount(year, end_h - start_h, years)
            arrivals = np.bincount((own["start_h"] / YEAR_H).astype(np.int64), minlength=years)
            mobilised[:] = arrivals[:years] * vessel.charter.mobilisation_cost
        costs["equipment", name] = hired_h / 24 * vessel.day_rate * dearer + mobilised
    return costs


def accounts_of(run: Run) -> Accounts:
    scenario, jobs, years = run.scenario, run.jobs, run.scenario.years

    def by_task(job: Ints, year: Ints, amounts: Floats) -> Floats:
        sums = np.bincount(jobs["task"][job] * years + year, amounts, len(scenario.tasks) * years)
        return sums.reshape(-1, years).astype(np.float64)

    stopped, start_h, end_h = stops(run)
    rows, year, start_h, end_h = _by_year(start_h, end_h, years)
    before_kwh, after_kwh = energy_until(run.power_kw, start_h, end_h)
    lost_kwh = by_task(stopped[rows], year, after_kwh - before_kwh)
    visited = run.visits["job"], (run.visits["start_h"] / YEAR_H).astype(np.int64)
    parts, wages = (by_task(*visited, cost) for cost in visit_costs(run))
    per_task = {"material": parts, "labour": wages}
    if (price := scenario.farm.price_per_mwh) is not None:
        price *= run.draws.factor("price", scenario.uncertainty.price)
        per_task[LOST_REVENUE] = lost_kwh / 1000 * price
    costs = {key: np.full(years, float(cost)) for key, cost in scenario.standing_costs().items()}
    costs |= _vessel_costs(run)
    for category, sums in per_task.items():
        for name, cost in zip(scenario.tasks, sums, strict=True):
            costs[category, name] = costs.get((category, name), 0) + cost
    arose = np.arange(len(jobs)), (jobs["time_h"] / YEAR_H).astype(np.int64)
    return Accounts(
        costs,
        jobs=by_task(*arose, jobs["happened"]),
        downtime_h=by_task(stopped[rows], year, end_h - start_h),
        lost_kwh=lost_kwh,
        possible_kwh=run.power_kw.reshape(years, -1).sum(axis=1) * scenario.farm.turbines,
        skipped=by_task(*arose, (1 - jobs["happened"]) * (jobs["kind"] == CALENDAR)),
    )
