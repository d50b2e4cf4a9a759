"""The report, kept up to date with a store, under a strip of notices and current alerts."""

import json
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import Any

from flightleader.base.clock import DAY_US, Span
from flightleader.base.errors import InputError
from flightleader.base.feedback import Feedback
from flightleader.boards.pages.alerts import firing
from flightleader.boards.report import render_report
from flightleader.boards.wording import counted, label, moment
from flightleader.delivery.web import Response
from flightleader.pipeline.state import read_state
from flightleader.queries.results import read_results
from flightleader.readers.farm_file import load_farm
from flightleader.schema.alerts import ALERTS, PIPELINE
from flightleader.schema.events import EVENTS
from flightleader.schema.health import HEALTH
from flightleader.schema.ledger import TOTALS
from flightleader.store.base import Store

log = logging.getLogger(__name__)

_HTML = "text/html; charset=utf-8"
_POLL_S = 2.0
_REST_PER_WORK = 2  # however large the farm, watching it takes a third of a core at most
_SILENT_MINUTES = 5
_OVERDUE_S = 30  # a store that hangs must not look like one with nothing new
_ALERTS_SHOWN = 4


@dataclass(frozen=True)
class _Report:
    html: bytes = b""
    version: str | None = None
    marks: object = None  # of the store when it was drawn
    drawn_us: int = 0
    problem: str | None = None


@dataclass(frozen=True)
class _Alerts:
    firing: tuple[dict[str, Any], ...] = ()
    has_worker: bool = False
    is_silent: bool = False
    checked_us: int = 0
    problem: str | None = None


def _now_us() -> int:
    return time.time_ns() // 1000


def _cause(error: Exception) -> str:
    if isinstance(error, InputError | OSError):
        return str(error)
    log.exception("the page could not be made")
    return f"A fault in flightleader ({type(error).__name__}); its output has the details."


class ServedReport:
    """Requests are answered from memory, so none waits for the store or for a drawing."""

    def __init__(self, farm_file: Path, store: Store) -> None:
        self._farm_file, self._store = farm_file, store
        self._report, self._alerts = _Report(), _Alerts()
        self._frame = (files("flightleader.boards") / "templates" / "served.html").read_bytes()

    def _marks(self) -> object:
        """Far cheaper than a drawing. Whatever changes the ledger changes the totals."""
        store = self._store
        tables = [store.read(table) for table in (TOTALS, HEALTH, ALERTS, EVENTS)]
        return (
            self._farm_file.read_bytes(),
            read_state(store),
            [rows.hash_rows().sum() for rows in tables],
        )

    def _drawn(self) -> _Report:
        if (marks := self._marks()) == self._report.marks:
            return replace(self._report, problem=None)
        results = read_results(load_farm(self._farm_file), self._store, Feedback())
        if results.is_current:
            made_with = read_state(self._store).made_with
            html = render_report(results).encode()
            # Had a re-score begun meanwhile, the page could mix two models.
            if (state := read_state(self._store)).made_with == made_with and not state.is_mixed:
                return _Report(html, sha256(html).hexdigest()[:16], marks, _now_us())
        return replace(self._report, problem="The farm's history is being scored again.")

    def check_report(self) -> None:
        try:
            self._report = self._drawn()
        except Exception as error:
            self._report = replace(self._report, problem=_cause(error))

    def check_alerts(self) -> None:
        store, now_us = self._store, _now_us()
        try:
            lately = Span(now_us - _SILENT_MINUTES * 60_000_000, now_us + DAY_US)
            is_alive = store.read(PIPELINE, lately, ()).height > 0
            has_worker = is_alive or bool(store.months(PIPELINE))
            rows = tuple(firing(store.read(ALERTS)))
            self._alerts = _Alerts(rows, has_worker, has_worker and not is_alive, now_us)
        except Exception as error:
            self._alerts = replace(self._alerts, problem=_cause(error))

    def watch(self, stop: threading.Event) -> None:
        """Alerts have a thread of their own, so that a slow drawing doesn't hold them up."""

        def repeat(check: Callable[[], None]) -> None:
            rest_s = 0.0
            while not stop.wait(rest_s):
                started_s = time.thread_time()
                check()
                rest_s = max(_POLL_S, _REST_PER_WORK * (time.thread_time() - started_s))

        for check in (self.check_alerts, self.check_report):
            threading.Thread(target=repeat, args=(check,), daemon=True).start()

    def _status(self) -> dict[str, Any]:
        report, alerts, notices = self._report, self._alerts, []
        if report.problem and report.version:
            drawn = moment(report.drawn_us)
            notices.append(f"Not current: this is the report of {drawn} UTC. {report.problem}")
        elif not report.version:
            notices.append(f"No report yet. {report.problem or 'It is being drawn.'}")
        is_overdue = _now_us() - alerts.checked_us > _OVERDUE_S * 1e6
        if alerts.problem or (is_overdue and alerts.checked_us):
            cause = alerts.problem or "The store is slow to answer."
            notices.append(f"Alerts can't be read. {'' if cause == report.problem else cause}")
        elif alerts.is_silent:
            notices.append(
                f"The worker has been silent for over {_SILENT_MINUTES} minutes. No new data is "
                "counted, and no alert is raised or resolved."
            )
        if count := len(alerts.firing):
            more = f"; the first {_ALERTS_SHOWN} follow" if count > _ALERTS_SHOWN else ""
            headline = f"{counted(count, 'alert')} firing{more}"
        elif alerts.problem or is_overdue or alerts.is_silent:
            headline = "Alerts unknown"
        else:
            headline = "No alert is firing" if alerts.has_worker else "No worker checks for alerts"
        return {
            "version": report.version,
            "notices": notices,
            "headline": headline,
            "checked": f"Checked {moment(alerts.checked_us)} UTC" if alerts.checked_us else "",
            "alerts": [
                {
                    "severity": label(row["severity"]),
                    "summary": row["summary"] or f"{row['rule']}: {row['subject']}",
                    "since": moment(row["time"]),
                }
                for row in alerts.firing[:_ALERTS_SHOWN]
            ],
        }

    def answer(self, path: str) -> Response:
        if path == "/":
            return Response(200, self._frame, _HTML)
        if path == "/status.json":
            return Response(200, json.dumps(self._status()).encode(), "application/json")
        if path != "/report.html":
            return Response(404, b"There is no such page. Open /.\n")
        if html := self._report.html:
            return Response(200, html, _HTML)
        return Response(503, b"There is no report yet. The page at / says why.\n")
