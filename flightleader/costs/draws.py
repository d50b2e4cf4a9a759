"""The random part of a run.

Every quantity has a stream of its own, named after it, so that scenarios which differ in crews,
vessels or stock meet the same failures and the same weather.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from flightleader.base.arrays import Floats, Ints
from flightleader.costs.kernel import CALENDAR, CONDITION, DUE, FAILURE, JOB, Records
from flightleader.costs.scenario import YEAR_H, Scenario, Task
from flightleader.costs.weather import Climate

KINDS = {"corrective": FAILURE, "condition_based": CONDITION, "calendar": CALENDAR}
WIDTH_OF_90_PERCENT = 3.29  # in standard deviations
_PRIORITIES = {FAILURE: 1, CONDITION: 2, DUE: 2, CALENDAR: 3}


@dataclass(frozen=True)
class Draws:
    seed: int
    run: int

    def stream(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.run, zlib.crc32(name.encode())])

    def factor(self, name: str, spread: float) -> float:
        """Gamma-distributed, with a mean of 1."""
        return float(self.stream(name).gamma(spread**-2, spread**2)) if spread > 1e-6 else 1.0


def rate_spread(scenario: Scenario, task: Task) -> float:
    if task.rate_limits is None:
        return scenario.uncertainty.failure_rates
    return min(3.0, (task.rate_limits[1] - task.rate_limits[0]) / WIDTH_OF_90_PERCENT / task.rate)


def _at_random(rng: np.random.Generator, expected: float) -> Floats:
    """A Poisson number of pairs in [0, 1). A higher `expected` adds pairs and keeps the others."""
    rows = rng.random((int(expected + 8 * expected**0.5) + 20, 3))
    return rows[np.cumsum(-np.log1p(-rows[:, 0])) < expected, 1:]


def calendar_hours(task: Task, climate: Climate) -> Ints:
    """The hours of a year in which the task may fall due."""
    return np.flatnonzero(np.isin(climate.months, task.months or climate.months))


def due_times_h(scenario: Scenario, task: Task) -> Floats:
    """Work that is overdue falls due at the start."""
    days = [(due.date - (scenario.start or due.date)).days for due in task.due]
    return np.clip(np.array(days, dtype=np.float64), 0, None) / 365.25 * YEAR_H


def _recurring(
    scenario: Scenario, climate: Climate, draws: Draws, name: str
) -> tuple[Floats, Ints]:
    task, years = scenario.tasks[name], scenario.years
    units = scenario.asset_of(task).count
    if task.kind == "calendar":  # the turbines in turn, evenly over the months
        turns = np.arange(int(np.ceil(units * task.rate * years - 1e-9)))
        at_years, hours = turns / (units * task.rate or 1), calendar_hours(task, climate)
        within_h = hours[(at_years % 1 * len(hours)).astype(np.int64)]
        return np.floor(at_years) * YEAR_H + within_h, turns % units
    rate = task.rate * draws.factor(f"rate of {name}", rate_spread(scenario, task))
    pairs = _at_random(draws.stream(f"times of {name}"), rate * units * years)
    return pairs[:, 0] * years * YEAR_H, (pairs[:, 1] * units).astype(np.int64)


def first_units(scenario: Scenario) -> dict[str | None, int]:
    """Turbines and assets are numbered in one row, the turbines first."""
    counts = [scenario.farm.turbines, *(asset.count for asset in scenario.assets.values())]
    names: list[str | None] = [None, *scenario.assets]
    return {name: sum(counts[:place]) for place, name in enumerate(names)}


def draw_jobs(scenario: Scenario, climate: Climate, draws: Draws) -> Records:
    """Everything that could call for work, in order of time."""
    times, details, first_phase, firsts = [], [], 0, first_units(scenario)
    for number, (name, task) in enumerate(scenario.tasks.items()):
        due = due_times_h(scenario, task), np.array([each.turbine - 1 for each in task.due])
        recurring = _recurring(scenario, climate, draws, name)
        last_phase = first_phase + len(task.steps) - 1
        for kind, (times_h, units) in ((KINDS[task.kind], recurring), (DUE, due)):
            shared = 0, number, kind, task.priority or _PRIORITIES[kind], first_phase, last_phase
            rows = np.tile(shared, (len(units), 1))
            rows[:, 0] = units + firsts[task.asset]
            times.append(times_h)
            details.append(rows)
        first_phase = last_phase + 1
    time_h = np.concatenate(times)
    order = np.argsort(time_h, kind="stable")[: np.count_nonzero(time_h < scenario.years * YEAR_H)]
    jobs, columns = np.zeros(len(order), JOB), np.concatenate(details)[order].T
    fields = ("unit", "task", "kind", "priority", "phase", "last_phase")
    for field, column in zip(fields, columns, strict=True):
        jobs[field] = column
    jobs["time_h"], jobs["paused_h"], jobs["end_h"] = time_h[order], -1, np.inf
    return jobs
