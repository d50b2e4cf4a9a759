"""The event loop of one run. Times are hours from the start, and trips leave on the hour."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightleader.base.arrays import Floats, Ints, Mask
from flightleader.base.compiled import compiled
from flightleader.costs.checks import SHORTEST_VISIT_H

Records = NDArray[Any]
FAILURE, CONDITION, CALENDAR, DUE = range(4)
NONE = -1
_PLANNED_AHEAD_H = (
    12.0  # a trip takes no job that would start later, so that urgent ones get a turn
)
_TINY_H = 1e-9


def _record(integers: str, floats: str) -> np.dtype[Any]:
    fields = [(name, "i8") for name in integers.split()]
    return np.dtype(fields + [(name, "f8") for name in floats.split()])


# `phase` moves on as the job does. `end_h` is infinite while it is open.
JOB = _record(
    "task unit kind priority phase last_phase happened started",
    "time_h phase_from_h ready_h left_h paused_h end_h",
)
PHASE = _record("task vessel crew split stock", "lead_h hours parts_cost")
# Boats `first_boat` up to `end_boat` are of this type. `call_h` is when to order a charter.
VESSEL = _record(
    "first_boat end_boat passengers on_demand one_job chartered charter_row unfinished sails_now",
    "one_way_h transfer_h mobilisation_h charter_h call_h wanted_h arrives_h leaves_h window_end_h",
)
BOAT = _record("aboard", "left_h back_h")
STOCK = _record("quantity reorder_level taken supplied", "delivery_h")
VISIT = _record("job phase boat first", "left_h start_h end_h stopped_from_h")
CHARTER = _record("vessel", "ordered_h start_h end_h")
_inner = compiled(no_cpython_wrapper=True, no_cfunc_wrapper=True)


@_inner
def _part_arrives_h(stock: Any, arrivals_h: Floats, now_h: float) -> float:
    """Takes the next part, and reorders. `arrivals_h` is when each part, in turn, is at hand."""
    stock.taken += 1
    if stock.supplied - stock.taken <= stock.reorder_level:
        while stock.supplied - stock.taken < stock.quantity:
            arrivals_h[stock.supplied] = now_h + stock.delivery_h
            stock.supplied += 1
    return float(arrivals_h[stock.taken - 1])


@_inner
def _log_visit(
    visits: Records, used: Ints, job: Any, number: int, boat: int, left_h: float, start_h: float,
    end_h: float,
) -> None:  # fmt: skip
    if used[0] < len(visits):
        visit = visits[used[0]]
        visit.job, visit.phase, visit.boat, visit.first = number, job.phase, boat, 1 - job.started
        visit.left_h, visit.start_h, visit.end_h = left_h, start_h, end_h
        # A half-done replacement keeps the turbine stopped overnight; a service doesn't.
        visit.stopped_from_h = job.paused_h if job.started and job.kind != CALENDAR else start_h
    used[0] += 1


@_inner
def _begin_phase(
    job: Any, number: int, now_h: float, phases: Records, stocks: Records, arrivals_h: Floats,
    visits: Records, used: Ints,
) -> None:  # fmt: skip
    """Gets the job's phase ready, does remote ones at once, and ends a job that has no more."""
    while job.phase <= job.last_phase:
        phase = phases[job.phase]
        job.started, job.left_h = 0, phase.hours
        job.phase_from_h, job.ready_h = now_h, now_h + phase.lead_h
        if phase.stock != NONE:
            part_h = _part_arrives_h(stocks[phase.stock], arrivals_h[phase.stock], now_h)
            job.ready_h = max(job.ready_h, part_h)
        if phase.vessel != NONE:
            return
        now_h = job.ready_h + phase.hours
        _log_visit(visits, used, job, number, phase.vessel, job.ready_h, job.ready_h, now_h)
        job.phase += 1
    job.end_h = now_h


@_inner
def _best_boat(
    vessel: Any, boats: Records, free_h: Floats, crew: int, ashore: int, hour: float
) -> tuple[int, int, float]:
    """The boat that gets a crew to work first, how many more must board it, and that time.

    `free_h` holds, for each boat and in rising order, when those aboard can start another job.
    """
    best, boarding, best_h = NONE, 0, np.inf
    for number in range(vessel.first_boat, vessel.end_boat):
        boat = boats[number]
        if boat.back_h > hour and boat.left_h != hour:
            continue
        fresh, start_h = min(crew, ashore, vessel.passengers - boat.aboard), hour + vessel.one_way_h
        if vessel.one_job and boat.aboard:
            fresh = min(fresh, max(0, crew - boat.aboard))
            start_h = free_h[number, boat.aboard - 1]
        if crew - fresh > boat.aboard:
            continue
        if fresh < crew:
            start_h = max(start_h, free_h[number, crew - fresh - 1])
        if start_h < best_h:
            best, boarding, best_h = number, fresh, start_h
        if start_h == hour + vessel.one_way_h:
            break  # no later boat does better
    return best, boarding, best_h


@_inner
def _seat(free_h: Floats, aboard: int, reused: int, crew: int, until_h: float) -> None:
    """The first `reused` aboard, and those who board, are busy until then. Keeps the order."""
    for seat in range(aboard - reused):
        free_h[seat] = free_h[seat + reused]
    for seat in range(aboard - reused, aboard - reused + crew):
        while seat > 0 and free_h[seat - 1] > until_h:
            free_h[seat] = free_h[seat - 1]
            seat -= 1
        free_h[seat] = until_h


@_inner
def _keep_charter(vessel: Any, number: int, hour: float, charters: Records, used: Ints) -> bool:
    """Orders or extends the charter as the work asks, and tells whether the vessel is here."""
    if vessel.charter_row != NONE:
        charter = charters[vessel.charter_row]
        if hour >= charter.end_h and vessel.unfinished:
            charter.end_h += 24
        if hour < charter.end_h:
            return bool(hour >= vessel.arrives_h)
        vessel.charter_row = NONE
    if hour < vessel.call_h:
        return False
    vessel.arrives_h = hour + vessel.mobilisation_h
    vessel.leaves_h = vessel.arrives_h + vessel.charter_h
    vessel.charter_row, charter = used[1], charters[used[1]]
    charter.vessel, charter.ordered_h = number, hour
    charter.start_h, charter.end_h = vessel.arrives_h, vessel.leaves_h
    used[1] += 1
    return bool(hour >= vessel.arrives_h)


@_inner
def _note_need(job: Any, phases: Records, vessels: Records) -> None:
    vessel = vessels[phases[job.phase].vessel]
    vessel.call_h = min(vessel.call_h, max(job.phase_from_h, job.ready_h - vessel.mobilisation_h))
    vessel.wanted_h = min(vessel.wanted_h, job.ready_h)
    vessel.unfinished += job.started


@compiled()
def simulate(
    horizon_h: int, staff: int, workable: Mask, jobs: Records, phases: Records, vessels: Records,
    boats: Records, stocks: Records, arrivals_h: Floats, free_h: Floats, queue: Ints,
    last_failure: Ints, last_planned: Ints, visits: Records, charters: Records, used: Ints,
) -> None:  # fmt: skip
    """Works through `jobs`, which are in order of time, and fills `visits` and `charters`.

    `used` counts the rows of the two. If `visits` is too short, it tells the length to retry with.
    """
    arrived = waiting = 0
    for step in range(horizon_h + 1):
        hour = float(step)
        while arrived < len(jobs) and jobs[arrived].time_h <= hour:
            number, job = arrived, jobs[arrived]
            arrived += 1
            if job.kind == FAILURE:  # what stands still doesn't fail
                before = last_failure[job.unit]
                if before != NONE and jobs[before].end_h > job.time_h:
                    continue
                last_failure[job.unit] = number
            elif job.kind != DUE:  # work that is still waiting for its first visit covers it
                before = last_planned[job.task, job.unit]
                if before != NONE and jobs[before].paused_h < 0 and jobs[before].end_h == np.inf:
                    continue
                last_planned[job.task, job.unit] = number
            job.happened = 1
            _begin_phase(job, number, job.time_h, phases, stocks, arrivals_h, visits, used)
            if job.end_h == np.inf:
                _note_need(job, phases, vessels)
                place = waiting
                while place > 0 and jobs[queue[place - 1]].priority > job.priority:
                    queue[place] = queue[place - 1]
                    place -= 1
                queue[place] = number
                waiting += 1

        any_sails = False
        for number in range(len(vessels)):
            vessel = vessels[number]
            opens = workable[number, step] and vessel.window_end_h <= hour
            if opens:
                end = step
                while end < workable.shape[1] and workable[number, end]:
                    end += 1
                vessel.window_end_h = end
            is_here = not vessel.chartered or _keep_charter(vessel, number, hour, charters, used)
            has_time = vessel.window_end_h - hour - 2 * vessel.one_way_h >= SHORTEST_VISIT_H
            is_wanted = vessel.wanted_h <= hour
            vessel.sails_now = (
                is_here and is_wanted and has_time and (opens or vessel.on_demand > 0)
            )
            any_sails = any_sails or vessel.sails_now > 0
        if not any_sails:
            continue

        ashore, kept = staff, 0
        for number in range(len(boats)):
            if boats[number].back_h <= hour:
                boats[number].aboard = 0
            ashore -= boats[number].aboard
        for number in range(len(vessels)):
            vessel = vessels[number]
            vessel.call_h, vessel.wanted_h, vessel.unfinished = np.inf, np.inf, 0
        for place in range(waiting):
            number = queue[place]
            job = jobs[number]
            phase = phases[job.phase]
            vessel = vessels[phase.vessel]
            # Past its term, a charter only finishes what it has begun.
            if vessel.sails_now and job.ready_h <= hour and (hour < vessel.leaves_h or job.started):
                best, fresh, start_h = _best_boat(vessel, boats, free_h, phase.crew, ashore, hour)
                room_h = vessel.window_end_h - vessel.one_way_h - start_h
                least_h = min(job.left_h, SHORTEST_VISIT_H) if phase.split else job.left_h
                is_soon = start_h <= hour + vessel.one_way_h + _PLANNED_AHEAD_H
                if best != NONE and is_soon and room_h + _TINY_H >= least_h:
                    boat, work_h = boats[best], min(room_h, job.left_h)
                    end_h, reused = start_h + work_h, phase.crew - fresh
                    _log_visit(visits, used, job, number, best, hour, start_h, end_h)
                    next_h = end_h + 2 * vessel.transfer_h
                    _seat(free_h[best], boat.aboard, reused, phase.crew, next_h)
                    boat.aboard, ashore, boat.left_h = boat.aboard + fresh, ashore - fresh, hour
                    boat.back_h = max(boat.back_h, end_h + vessel.one_way_h - _TINY_H)
                    if vessel.chartered:
                        charter = charters[vessel.charter_row]
                        while charter.end_h < boat.back_h:
                            charter.end_h += 24
                    job.left_h -= work_h
                    job.started, job.paused_h, job.ready_h = 1, end_h, vessel.window_end_h
                    if job.left_h <= _TINY_H:
                        job.phase += 1
                        _begin_phase(job, number, end_h, phases, stocks, arrivals_h, visits, used)
            if job.end_h == np.inf:
                _note_need(job, phases, vessels)
                queue[kept] = number
                kept += 1
        waiting = kept
