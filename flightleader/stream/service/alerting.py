"""Evaluating a farm's alert rules as its data arrives."""

import logging

import msgspec
from msgspec import Struct

from flightleader.alerts.kinds import View, kinds
from flightleader.alerts.notices import Notice, alert_rows, notice_of
from flightleader.alerts.states import Alert, Readings, RuleState, advance, readings_of
from flightleader.base.clock import WINDOW_US, Span
from flightleader.base.errors import InputError
from flightleader.config.alerts import Rule
from flightleader.config.farm import Farm
from flightleader.models.bundle import Bundle
from flightleader.pipeline.step import Work
from flightleader.queries.alerts import view_of
from flightleader.schema.alerts import ALERTS
from flightleader.store.base import Store

log = logging.getLogger(__name__)

STORE, TOPIC = "@store", "@topic"  # receivers that every alert has
_RECORD = "alerts-state"
_RECHECKED_WINDOWS = 3  # a leader's DEL, or a slow turbine's frame, comes after its window settles
_MOST_UNDELIVERED = 1000


class Delivery(Struct, frozen=True):
    receiver: str
    notice: Notice

    @property
    def key(self) -> tuple[str, str, str]:
        return self.receiver, self.notice.id, self.notice.state


class _AlertsState(Struct):
    """One record, so that an alert and the duty to deliver it are stored together or not at all."""

    format_version: int = 1
    evaluated_us: int = 0  # stays zero until the farm's data has once been fresh
    rules: dict[str, RuleState] = {}
    announced: dict[str, Notice] = {}  # of the firing alerts, by id
    outbox: list[Delivery] = []


class Alerter:
    def __init__(self, farm: Farm, store: Store) -> None:
        self._farm, self._store, self._settings = farm, store, farm.config.alerts
        self._state = store.get_record(_RECORD, _AlertsState)
        self._stored = msgspec.json.encode(self._state)
        known = {STORE, TOPIC, *self._settings.receivers}
        self._state.outbox = [each for each in self._state.outbox if each.receiver in known]

    @property
    def outbox(self) -> list[Delivery]:
        return self._state.outbox

    def _save(self) -> None:
        if (content := msgspec.json.encode(self._state)) != self._stored:
            self._store.put_blob(_RECORD, content)
            self._stored = content

    def _announce(self, rule: Rule | None, alert: Alert) -> None:
        state = self._state
        if alert.resolved_us is None:
            assert rule
            notice = state.announced[alert.id] = notice_of(self._farm.config, rule, alert)
        else:  # in the words that it fired with, even if its rule has changed since
            notice = state.announced.pop(alert.id).resolved_at(alert.resolved_us)
        named = (
            self._settings.receivers if rule is None or rule.receivers is None else rule.receivers
        )
        state.outbox += [Delivery(receiver, notice) for receiver in (STORE, TOPIC, *named)]
        log.info(
            f"alert {notice.state}",
            extra={"farm": notice.farm, "id": notice.id, "summary": notice.summary},
        )
        if len(state.outbox) > _MOST_UNDELIVERED:
            log.error("the oldest undelivered alerts are given up", extra={"farm": notice.farm})
            del state.outbox[:-_MOST_UNDELIVERED]

    def _readings(self, view: View, name: str, rule: Rule, span: Span) -> Readings | None:
        try:
            return None if span.is_empty else readings_of(view, rule, span)
        except InputError as error:  # one rule's settings must not stop the count
            about = {"farm": self._farm.config.name, "rule": name, "cause": str(error)}
            log.error("an alert rule can't be evaluated", extra=about)
            return None

    def evaluate(
        self, bundle: Bundle | None, extent: Span, now_us: int, silent_until_us: int = 0
    ) -> None:
        """`silent_until_us` is how far past the ledger's end nothing is known to have come."""
        state, name = self._state, self._farm.config.name
        for removed in state.rules.keys() - self._settings.rules.keys():
            for alert in state.rules.pop(removed).firing:
                self._announce(None, msgspec.structs.replace(alert, resolved_us=now_us))
        oldest_us = int(now_us - self._settings.max_age_min * 60e6) // WINDOW_US * WINDOW_US
        since_us = max(
            oldest_us, extent.start_us, state.evaluated_us - _RECHECKED_WINDOWS * WINDOW_US
        )
        silent_until_us = silent_until_us // WINDOW_US * WINDOW_US if state.evaluated_us else 0
        latest_us = (now_us // WINDOW_US + 1) * WINDOW_US
        view = view_of(Work(self._farm, self._store, extent, bundle))
        for rule_name, rule in self._settings.rules.items():
            end_us = max(extent.end_us, silent_until_us if kinds()[rule.kind].reads_silence else 0)
            if readings := self._readings(
                view, rule_name, rule, Span(since_us, min(end_us, latest_us))
            ):
                its_state = state.rules.setdefault(rule_name, RuleState())
                for alert in advance(name, rule_name, rule, its_state, readings, since_us):
                    self._announce(rule, alert)
        if self._settings.rules and since_us < extent.end_us:
            state.evaluated_us = min(extent.end_us, latest_us)
        self._save()
        if rows := [each for each in state.outbox if each.receiver == STORE]:
            self._store.upsert(ALERTS, alert_rows([each.notice for each in rows]))
            self.delivered({each.key for each in rows})

    def delivered(self, keys: set[tuple[str, str, str]]) -> None:
        self._state.outbox = [each for each in self._state.outbox if each.key not in keys]
        self._save()
