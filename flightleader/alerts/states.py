"""From a rule's readings to alerts that fire and resolve."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from flightleader.alerts.kinds import View, clears_below, fires_at, kinds
from flightleader.base.arrays import Floats
from flightleader.base.clock import WINDOW_US, Span
from flightleader.config.alerts import Rule

_GROUP_SIZE = 3  # this many turbines at once share a cause
_JOIN_US = 6 * WINDOW_US


class Subject(NamedTuple):
    turbine: str
    signal: str = ""  # an indicator or a health signal

    def __str__(self) -> str:
        return f"{self.turbine} {self.signal}".strip()


@dataclass(frozen=True, eq=False)
class Readings:
    """A row for each window and a column for each subject. NaN changes nothing."""

    span: Span
    subjects: Sequence[Subject]
    values: Floats


class Alert(Struct, frozen=True):
    id: str
    rule: str
    started_us: int  # the end of the window that set it off
    value: float  # the highest among its subjects, in that window
    subjects: list[Subject]
    open: list[Subject]  # those that have not cleared yet
    joined_us: int
    is_group: bool
    resolved_us: int | None = None


class RuleState(Struct):
    firing: list[Alert] = []
    cleared_us: dict[str, int] = field(default_factory=dict)  # by subject


def hold_windows(rule: Rule) -> int:
    """How many windows in a row must reach the limit."""
    return max(1, int(np.ceil(rule.hold_min / 10)))


def _new_alert(farm: str, name: str, end_us: int, values: dict[Subject, float]) -> Alert:
    subjects = sorted(values)
    is_group = len(subjects) > 1
    identity = repr((farm, name, end_us, "farm" if is_group else tuple(subjects[0])))
    digest = hashlib.sha256(identity.encode()).hexdigest()[:16]
    return Alert(digest, name, end_us, max(values.values()), subjects, subjects, end_us, is_group)


def _raise(
    farm: str, name: str, state: RuleState, end_us: int, values: dict[Subject, float]
) -> list[Alert]:
    """Turbines that follow a group within the hour join it without another page."""
    for place, alert in enumerate(state.firing):
        if alert.is_group and end_us - alert.joined_us <= _JOIN_US:
            subjects, still_open = sorted({*alert.subjects, *values}), [*alert.open, *values]
            state.firing[place] = replace(
                alert, subjects=subjects, open=still_open, joined_us=max(end_us, alert.joined_us)
            )
            return []
    together = len({subject.turbine for subject in values}) >= _GROUP_SIZE
    parts = [values] if together else [{subject: value} for subject, value in values.items()]
    raised = [_new_alert(farm, name, end_us, part) for part in parts]
    state.firing += raised
    return raised


def advance(
    farm: str, name: str, rule: Rule, state: RuleState, readings: Readings, since_us: int
) -> list[Alert]:
    """Update `state` with the windows from `since_us` on; give what fired or resolved, in order.

    Windows may be given again, with corrected values: nothing fires twice for one of them.
    """
    values, hold = readings.values, hold_windows(rule)
    above = np.vstack([np.zeros((1, values.shape[1]), int), np.cumsum(values >= fires_at(rule), 0)])
    held = np.zeros(values.shape, dtype=bool)
    held[hold - 1 :] = above[hold:] - above[:-hold] == hold
    column = {subject: place for place, subject in enumerate(readings.subjects)}
    changes = []
    for row in range(max(0, (since_us - readings.span.start_us) // WINDOW_US), len(values)):
        if not state.firing and not held[row].any():
            continue
        end_us, now = readings.span.start_us + (row + 1) * WINDOW_US, values[row]
        # A window that is given again must not clear what a later one raised.
        before, state.firing = state.firing, []
        for alert in before:
            if end_us > alert.joined_us or (end_us > alert.started_us and row == len(values) - 1):
                cleared = {
                    s for s in alert.open if s not in column or now[column[s]] < clears_below(rule)
                }
                state.cleared_us |= {str(subject): end_us for subject in cleared}
                alert = replace(alert, open=[each for each in alert.open if each not in cleared])
            if alert.open:
                state.firing.append(alert)
            else:
                changes.append(replace(alert, resolved_us=end_us))
        busy = {subject for alert in state.firing for subject in alert.open}
        due = {
            subject: float(now[place])
            for place in np.flatnonzero(held[row]).tolist()
            if (subject := readings.subjects[place]) not in busy
            and end_us > state.cleared_us.get(str(subject), 0)
        }
        if due:
            changes += _raise(farm, name, state, end_us, due)
    return changes


def readings_of(view: View, rule: Rule, span: Span) -> Readings:
    """Of `span`, and of as many earlier windows as the rule's hold time takes."""
    kind, span = kinds()[rule.kind], span.widened(hold_windows(rule) - 1, 0)
    signals = kind.signals(view.farm, rule)
    subjects = [Subject(turbine, x) for x in signals for turbine in view.farm.layout.turbines]
    return Readings(span, subjects, np.hstack([kind.read(view, rule, span, x) for x in signals]))
