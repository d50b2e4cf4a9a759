"""`flightleader.Farm`: a farm's results as data frames."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl

from flightleader.api import refresh_report, run_job
from flightleader.core.diagnostics import Diagnostic
from flightleader.core.errors import ChoiceError, InputError
from flightleader.core.feedback import Feedback
from flightleader.core.python_feedback import for_python, python_feedback
from flightleader.core.settings import farm as config
from flightleader.core.settings.inputs import Inputs
from flightleader.ingest.farm_file import farm_of, load_farm
from flightleader.ingest.frames import write_frame
from flightleader.ingest.yaml_file import as_yaml_file
from flightleader.jobs.opening import open_record
from flightleader.jobs.retraining import retrain
from flightleader.jobs.run import has_logs, read_logs_if_unfilled, rescore_job
from flightleader.jobs.verify import StoreFault, verify
from flightleader.maintenance.events.listing import action_rows
from flightleader.store.base import Store
from flightleader.views.alert_lists import alert_backtest_view, alerts_view, silences_view
from flightleader.views.check.findings import findings_of_farm
from flightleader.views.choices import one_of
from flightleader.views.costs import CostTable, cost_rows, study_of
from flightleader.views.damage import damage_view
from flightleader.views.events import events_view
from flightleader.views.explanation import explanation_view
from flightleader.views.health import health_view
from flightleader.views.layout import layout_view
from flightleader.views.ledger import ledger_view
from flightleader.views.lifetime import lifetime_view
from flightleader.views.losses import curtailment_view, losses_view
from flightleader.views.operating_rule import operating_rule
from flightleader.views.quality import quality_view
from flightleader.views.reliability import availability_view, logistics_view, reliability_view
from flightleader.views.site import site_view
from flightleader.views.store_contents import models_view, withdrawals_view
from flightleader.views.validation import validation_view
from flightleader.views.view import frame_of
from flightleader.views.what_if import what_if_view

Moment = str | date | datetime | None


class Farm:
    """A wind farm and its results, as polars data frames.

    `settings` is the path of a farm.yaml, or a dict with the same keys, whose `layout` may be a
    frame. `store` is a folder or an InfluxDB URL, as for the commands. Without one, the results
    last as long as this object. Each result is a method with the name, the choices and the fields
    of its command. Diagnostics come as Python warnings, and `diagnostics` holds those of the last
    call. Bad input raises a kind of `InputError`.

    Here turbine A carries the gauge, and B stands 500 m to its east:

    >>> import polars as pl
    >>> import flightleader
    >>> farm = flightleader.Farm({
    ...     "name": "pair",
    ...     "layout": pl.DataFrame({"turbine": ["A", "B"], "x_m": [0, 500], "y_m": [0, 0]}),
    ...     "turbine": {"rotor_diameter_m": 120, "rated_power_kw": 3600},
    ...     "leaders": ["A"],
    ...     "indicators": {"tower_fa": {"wohler_m": 4, "unit": "kNm"}},
    ...     "alarm_codes": {"101": {"category": "fault", "system": "pitch"}},
    ...     "commissioned": "2018-06-01",
    ...     "lifetime": {"indicators": {"tower_fa": {"wind_class": "IA"}}},
    ... })
    >>> farm
    <Farm 'pair' of 2 turbines>
    """

    def __init__(
        self, settings: str | Path | Mapping[str, Any], store: str | Path | None = None
    ) -> None:
        self.diagnostics: list[Diagnostic] = []
        self._scratch = tempfile.TemporaryDirectory(prefix="flightleader-")
        self._location = Path(self._scratch.name, "store") if store is None else store
        with self._call(), self._folder_for_frames() as folder:
            if not isinstance(settings, Mapping):
                self._farm = load_farm(Path(settings).absolute())
                return
            given = dict(settings)
            if not isinstance(given.get("layout"), str | Path | Mapping | None):
                given["layout"] = write_frame(given["layout"], folder / "layout")
            self._farm = farm_of(as_yaml_file(given, Path.cwd() / "settings"))

    def __repr__(self) -> str:
        return f"<Farm {self._farm.config.name!r} of {len(self._farm.layout.turbines)} turbines>"

    @contextmanager
    def _folder_for_frames(self) -> Iterator[Path]:
        """Frames go through the readers of files, so that the same names, units and checks hold."""
        with tempfile.TemporaryDirectory(dir=self._scratch.name) as folder:
            try:
                yield Path(folder)
            except InputError as error:
                error.args = (str(error).replace(folder + os.sep, ""),)
                raise

    @contextmanager
    def _call(self) -> Iterator[Feedback]:
        self.diagnostics = []
        with python_feedback() as feedback:
            yield feedback
        self.diagnostics = [for_python(each) for each in feedback.diagnostics]

    @contextmanager
    def _reading(self, of_logs: bool = False) -> Iterator[tuple[config.Farm, Store, Feedback]]:
        """Yield what a view takes. Results `of_logs` need no run, as the logs are read for them."""
        with self._call() as feedback:
            store = open_record(
                self._farm, self._location, feedback, of_logs and has_logs(self._farm)
            )
            if of_logs:
                read_logs_if_unfilled(self._farm, store, feedback)
            yield self._farm, store, feedback

    def _with_files(self, files: Mapping[str, Path]) -> config.Farm:
        inputs = self._farm.config.inputs.model_dump(exclude_unset=True)
        for section, path in files.items():
            inputs[section] = (inputs.get(section) or {}) | {"files": [str(path)]}
        changed = self._farm.config.model_copy(update={"inputs": Inputs.model_validate(inputs)})
        return replace(self._farm, config=changed)

    def run(
        self, *, reimport: bool = False, drop_history: bool = False, **frames: Any
    ) -> pl.DataFrame:
        """Store the inputs, train a model if there is none, and give the ranking.

        Each keyword is a section of `inputs`: `scada`, `loads`, `dels`, `weather`,
        `long_term_wind`, `alarms`, `maintenance` or `signals`. Its polars or pandas frame stands in
        for that section's files, and has the columns that they would have. Call it again to add or
        correct rows, or with `reimport` to replace all stored observations. If the frames lack some
        of those, that needs `drop_history` too.

        >>> scada.columns[:4]
        ['time', 'turbine', 'wind_speed_mean', 'wind_speed_std']
        >>> dels.columns
        ['time', 'turbine', 'tower_fa']
        >>> farm.run(scada=scada, dels=dels, alarms=alarms).height
        2
        """
        sections = [name for name in Inputs.model_fields if name != "simulations"]
        if strangers := [name for name in frames if name not in sections]:
            raise ChoiceError(f"run() takes no {strangers[0]!r}. It takes {', '.join(sections)}.")
        with self._call() as feedback, self._folder_for_frames() as folder:
            files = {name: write_frame(frame, folder / name) for name, frame in frames.items()}
            store = open_record(self._farm, self._location, feedback, create=True)
            return run_job(self._with_files(files), store, feedback, reimport, drop_history).ranking

    def train(self, force: bool = False) -> bool:
        """Train a model, and return whether it became current. With `force` it needs no test."""
        with self._reading() as opened:
            return retrain(*opened, force).promoted

    def rescore(self, keep_loads: bool = False) -> None:
        """Score the whole history again with the current model."""
        with self._reading() as opened:
            if rescore_job(*opened, keep_loads):
                refresh_report(*opened)

    def verify(self, accept_losses: bool = False) -> pl.DataFrame:
        """Check that the store is whole, make lost results again, and return what was wrong."""
        with self._call() as feedback:
            faults = verify(self._farm, self._location, feedback, accept_losses)[1]
            return pl.DataFrame(faults, dict.fromkeys(StoreFault._fields, pl.String), orient="row")

    def check(self) -> pl.DataFrame:
        """Return what is wrong with the settings and files, and which results they allow."""
        with self._call() as feedback:
            return frame_of([each._asdict() for each in findings_of_farm(self._farm, feedback)])

    def report(self, path: str | Path) -> None:
        """Write the HTML report to a file."""
        from flightleader.report.farm_report import write_report  # plotly is slow to load

        with self._reading() as opened:
            write_report(damage_view(*opened).detail, Path(path))

    def ranking(
        self,
        turbine: str | None = None,
        indicator: str | None = None,
        by: str | None = None,
        start: Moment = None,
        end: Moment = None,
    ) -> pl.DataFrame:
        """Return the rows of `flightleader damage`: one for each turbine and indicator.

        `by` splits each turbine's damage by "state", "wake", "month" or "source".

        >>> ranking = farm.ranking()
        >>> ranking["rank"].to_list()
        [1, 2]
        >>> ranking.select(pl.col("damage").is_between("damage_low", "damage_high").all()).item()
        True
        """
        with self._reading() as opened:
            return damage_view(*opened, turbine, indicator, by, _text(start), _text(end)).rows

    def explain(self, turbine: str, start: Moment = None, end: Moment = None) -> pl.DataFrame:
        """Return a turbine's period beside its fleet and its past, and its hardest stops."""
        with self._reading() as opened:
            return explanation_view(*opened, turbine, None, _text(start), _text(end)).rows

    def ledger(
        self,
        turbine: str | None = None,
        indicator: str | None = None,
        start: Moment = None,
        end: Moment = None,
        flagged: bool = False,
    ) -> pl.DataFrame:
        """Return each window's DEL and damage, from `start` to just before `end`.

        Times without a zone are UTC. `flagged` keeps only the windows whose gauge was flagged.

        >>> day = farm.ledger("B", start="2025-01-16", end="2025-01-17")
        >>> day.height, day["source"].unique().to_list()
        (144, ['estimated'])
        """
        with self._reading() as opened:
            return ledger_view(*opened, turbine, indicator, _text(start), _text(end), flagged).rows

    def events(
        self,
        turbine: str | None = None,
        kind: str | None = None,
        cause: str | None = None,
        system: str | None = None,
        start: Moment = None,
        end: Moment = None,
        only_open: bool = False,
        actions: bool = False,
        unknown_codes: bool = False,
    ) -> pl.DataFrame:
        """Return the stops and visits, or else their `actions` or the farm's `unknown_codes`.

        >>> farm.events(system="pitch").select("turbine", "type").rows()
        [('B', 'reset')]
        """
        with self._reading(of_logs=True) as opened:
            found = events_view(
                *opened, turbine, kind, cause, system, _text(start), _text(end), only_open
            )
        if unknown_codes:
            return found.detail.unknown_codes
        return action_rows(found.detail.actions, found.rows) if actions else found.rows

    def lifetime(self, indicator: str | None = None) -> pl.DataFrame:
        """Return the share of design life used, and the years remaining.

        >>> life = farm.lifetime()
        >>> life.select("indicator", "basis").row(0)
        ('tower_fa', 'the model in IEC class IA for 20 years')
        >>> life["life_used"].is_between(0, 1).all()
        True
        """
        with self._reading() as opened:
            return lifetime_view(*opened, indicator).rows

    def quality(self, turbine: str | None = None) -> pl.DataFrame:
        """Return the signals and gauges that were flagged, with the number of windows."""
        with self._reading() as opened:
            return quality_view(*opened, turbine).rows

    def validation(self, show: str | None = None, indicator: str | None = None) -> pl.DataFrame:
        """Return a table of `flightleader validation`, such as "scores", "power" or "leaders"."""
        with self._reading() as opened:
            return validation_view(*opened, show, indicator).rows

    def site(self, wind_class: str | None = None, indicator: str | None = None) -> pl.DataFrame:
        """Return each turbine's wind and turbulence beside a design class, such as "IIA"."""
        with self._reading() as opened:
            return site_view(*opened, wind_class, indicator).rows

    def layout(self, file: str | Path | None = None, indicator: str | None = None) -> pl.DataFrame:
        """Return the damage to expect of the farm's layout, or of the one in `file`."""
        with self._reading() as opened:
            return layout_view(*opened, Path(file) if file else None, indicator).rows

    def what_if(
        self,
        *,
        stop: bool = False,
        limit_kw: float | None = None,
        above_m_s: float = 0,
        below_m_s: float | None = None,
        sector: str | None = None,
        turbines: Iterable[str] = (),
        hold_min: int = 0,
        indicator: str | None = None,
    ) -> pl.DataFrame:
        """Return the life that a rule gains and the energy that it loses.

        The rule stops the turbines, or derates them to `limit_kw`, between two free wind speeds
        and in a `sector` such as "250-290".
        """
        with self._reading() as opened:
            rule = operating_rule(stop, limit_kw, above_m_s, below_m_s, sector, turbines, hold_min)
            return what_if_view(*opened, rule, indicator).rows

    def reliability(
        self,
        by: str = "system",
        turbine: str | None = None,
        system: str | None = None,
        component: str | None = None,
        start: Moment = None,
        end: Moment = None,
        cusum: bool = False,
    ) -> pl.DataFrame:
        """Return failure rates by "system", "component", "repair_class" or "turbine"."""
        with self._reading(of_logs=True) as opened:
            return reliability_view(
                *opened, by, turbine, system, component, _text(start), _text(end), cusum
            ).rows

    def logistics(
        self, turbine: str | None = None, start: Moment = None, end: Moment = None
    ) -> pl.DataFrame:
        """Return what each class of repair takes."""
        with self._reading(of_logs=True) as opened:
            return logistics_view(*opened, turbine, _text(start), _text(end)).rows

    def availability(
        self,
        by: str = "turbine",
        turbine: str | None = None,
        start: Moment = None,
        end: Moment = None,
    ) -> pl.DataFrame:
        """Return availability by time and by energy, for each "turbine", "month" or "day"."""
        with self._reading(of_logs=True) as opened:
            return availability_view(*opened, by, turbine, _text(start), _text(end)).rows

    def losses(
        self,
        by: str = "turbine",
        turbine: str | None = None,
        start: Moment = None,
        end: Moment = None,
    ) -> pl.DataFrame:
        """Return each turbine's produced and lost MWh, in all or by "year", "month" or "day"."""
        with self._reading() as opened:
            return losses_view(*opened, by, turbine, _text(start), _text(end)).rows

    def curtailment(
        self, turbine: str | None = None, start: Moment = None, end: Moment = None
    ) -> pl.DataFrame:
        """Return the hours of curtailment, and the energy that they cost."""
        with self._reading() as opened:
            return curtailment_view(*opened, turbine, _text(start), _text(end)).rows

    def health(
        self,
        turbine: str | None = None,
        signals: bool = False,
        days: bool = False,
        history: bool = False,
    ) -> pl.DataFrame:
        """Return each component's colour, or else its `signals`, `days` or `history`."""
        with self._reading() as opened:
            return health_view(*opened, turbine, signals, days, history).rows

    def costs(
        self,
        scenario: str | Path,
        show: str | None = None,
        *,
        weather: str | Path | None = None,
        price: float | None = None,
        runs: int | None = None,
        seed: int | None = None,
    ) -> pl.DataFrame:
        """Return the O&M cost of a scenario file, with this farm's own rates and replacements.

        By default it is one row of means. `show` names a table, such as "horizons" or "drivers".
        `price` is that of electricity, per MWh.
        """
        options = {("farm", "price_per_mwh"): price, ("runs",): runs, ("seed",): seed}
        with self._reading(of_logs=True) as (farm, store, feedback):
            table = show and CostTable(one_of(show, list(CostTable), "--show"))
            series = Path(weather) if weather else None
            study = study_of(
                Path(scenario), feedback, weather=series, own=(farm, store), options=options
            )
            return frame_of(cost_rows(study, table) if table else [study.summary])

    def models(self) -> pl.DataFrame:
        """Return the stored models."""
        with self._reading() as opened:
            return models_view(*opened).rows

    def withdrawals(self) -> pl.DataFrame:
        """Return what was withdrawn, when and why."""
        with self._reading() as opened:
            return withdrawals_view(*opened).rows

    def alerts(
        self,
        turbine: str | None = None,
        rule: str | None = None,
        start: Moment = None,
        end: Moment = None,
    ) -> pl.DataFrame:
        """Return the alerts that fire, or with `start` or `end` all that began then."""
        with self._reading() as opened:
            return alerts_view(*opened, turbine, rule, _text(start), _text(end)).rows

    def silences(self, start: Moment = None) -> pl.DataFrame:
        """Return the silences in force and those planned, and any that ended after `start`."""
        with self._reading() as opened:
            return silences_view(*opened, _text(start)).rows

    def alert_backtest(self, start: Moment = None, end: Moment = None) -> pl.DataFrame:
        """Return the alerts that the rules would have raised. Nothing is sent."""
        with self._reading() as opened:
            return alert_backtest_view(*opened, _text(start), _text(end)).rows


def _text(moment: Moment) -> str | None:
    return moment.isoformat() if isinstance(moment, date) else moment
