"""One run of a scenario: from its draws, through the event loop, to what happened."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from flightleader.base.arrays import Floats, Ints, Mask
from flightleader.costs import kernel
from flightleader.costs.checks import SHORTEST_VISIT_H, access_of, sails_on_demand
from flightleader.costs.draws import Draws, draw_jobs
from flightleader.costs.kernel import NONE, Records
from flightleader.costs.scenario import YEAR_H, Scenario
from flightleader.costs.weather import Climate


def _records(dtype: np.dtype[Any], rows: list[dict[str, Any]]) -> Records:
    return np.array([tuple(row.get(name, 0) for name in dtype.names or ()) for row in rows], dtype)


@dataclass(frozen=True, eq=False)
class Run:
    scenario: Scenario
    draws: Draws
    jobs: Records  # also those that never `happened`
    phases: Records
    visits: Records  # those that begin within the years
    charters: Records
    power_kw: Floats  # of a running turbine, in each hour


@dataclass(frozen=True, eq=False)
class Simulator:
    """For a scenario that has passed `checks`. Any number of threads may call `run`."""

    scenario: Scenario
    climate: Climate

    @cached_property
    def _workable(self) -> Mask:
        vessels = self.scenario.vessels.values()
        hours = [self.climate.workable(self.scenario, vessel) for vessel in vessels]
        return np.array(hours, dtype=np.bool_).reshape(len(hours), self.climate.years, YEAR_H)

    @cached_property
    def _power_kw(self) -> Floats:
        return self.climate.power_kw(self.scenario.farm)

    @cached_property
    def _longest_visit_h(self) -> dict[str, float]:
        return {
            name: float(access_of(self.scenario, self.climate, vessel).work_h.max())
            for name, vessel in self.scenario.vessels.items()
        }

    def _phases(self, draws: Draws) -> Records:
        scenario, spreads = self.scenario, self.scenario.uncertainty
        slower = draws.factor("repair hours", spreads.repair_hours)
        dearer = draws.factor("parts cost", spreads.parts_cost)
        vessels, stocks = list(scenario.vessels), list(scenario.stock)
        rows = []
        for number, task in enumerate(scenario.tasks.values()):
            for phase in task.steps:
                hours = max(phase.hours * slower, min(phase.hours, SHORTEST_VISIT_H / 100))
                if phase.vessel and not phase.split:  # or a slow run could never do it
                    hours = min(hours, self._longest_visit_h[phase.vessel])
                rows.append(
                    {
                        "task": number,
                        "vessel": NONE if phase.vessel is None else vessels.index(phase.vessel),
                        "stock": NONE if phase.stock is None else stocks.index(phase.stock),
                        "crew": phase.technicians,
                        "split": phase.split,
                        "lead_h": phase.lead_h,
                        "hours": hours,
                        "parts_cost": phase.parts_cost * dearer,
                    }
                )
        return _records(kernel.PHASE, rows)

    def _vessels(self) -> Records:
        rows, boats = [], 0
        for vessel in self.scenario.vessels.values():
            charter = vessel.charter
            rows.append(
                {
                    "first_boat": boats,
                    "end_boat": (boats := boats + vessel.count),
                    "passengers": vessel.passengers,
                    "on_demand": sails_on_demand(self.scenario, vessel),
                    "one_job": vessel.one_job_at_a_time,
                    "chartered": charter is not None,
                    "charter_row": NONE,
                    "one_way_h": vessel.one_way_h(self.scenario.farm),
                    "transfer_h": vessel.transfer_h,
                    "mobilisation_h": 24 * charter.mobilisation_days if charter else 0,
                    "charter_h": 24 * charter.days if charter else 0,
                    "call_h": np.inf,
                    "wanted_h": np.inf,
                    "leaves_h": np.inf,
                }
            )
        return _records(kernel.VESSEL, rows)

    def _stocks(self, jobs: Records, phases: Records) -> tuple[Records, Floats]:
        rows = [
            {
                "quantity": stock.quantity,
                "supplied": stock.quantity,
                "reorder_level": stock.reorder_level,
                "delivery_h": 24 * stock.delivery_days,
            }
            for stock in self.scenario.stock.values()
        ]
        stocks, takes = _records(kernel.STOCK, rows), phases[phases["stock"] != NONE]
        per_task = np.bincount(jobs["task"], minlength=len(self.scenario.tasks))
        most = np.bincount(takes["stock"], per_task[takes["task"]]).max(initial=0)
        return stocks, np.zeros((len(rows), int(most) + stocks["quantity"].max(initial=0) + 1))

    def _weather_years(self, draws: Draws) -> Ints:
        """One more than is simulated, for the trips that leave at the very end."""
        shares = draws.stream("weather years").random(self.scenario.years + 1)
        return (shares * self.climate.years).astype(np.int64)

    def run(self, number: int, visits_per_job: float = 3) -> Run:
        scenario, draws = self.scenario, Draws(self.scenario.seed, number)
        years, horizon_h = self._weather_years(draws), scenario.years * YEAR_H
        workable = self._workable.take(years, axis=1).reshape(-1, horizon_h + YEAR_H)
        jobs = draw_jobs(scenario, self.climate, draws)
        phases, vessels = self._phases(draws), self._vessels()
        boats = np.zeros(vessels["end_boat"].max(initial=0), kernel.BOAT)
        units = scenario.farm.turbines + sum(asset.count for asset in scenario.assets.values())
        visits = np.empty(int(visits_per_job * (len(jobs) + 1)), kernel.VISIT)
        charters = np.empty(vessels["chartered"].sum() * (horizon_h // 24 + 2), kernel.CHARTER)
        used = np.zeros(2, np.int64)
        kernel.simulate(
            horizon_h,
            scenario.technicians.count,
            workable,
            jobs,
            phases,
            vessels,
            boats,
            *self._stocks(jobs, phases),
            np.zeros((len(boats), vessels["passengers"].max(initial=0))),
            np.zeros(len(jobs), np.int64),
            np.full(units, NONE, np.int64),
            np.full((len(scenario.tasks), units), NONE, np.int64),
            visits,
            charters,
            used,
        )
        if used[0] > len(visits):
            return self.run(number, used[0] / (len(jobs) + 1) + 1)
        visits = visits[: used[0]]
        visits = visits.compress(visits["start_h"] < horizon_h)
        power_kw = self._power_kw[years[:-1]].ravel()
        return Run(scenario, draws, jobs, phases, visits, charters[: used[1]], power_kw)
