"""The list that `flightleader check` prints."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Literal, NamedTuple

import polars as pl

from flightleader.alerts.kinds import check_rules
from flightleader.core.clock import DAY_US, Span, to_datetime
from flightleader.core.diagnostics import worst_first
from flightleader.core.errors import InputError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.observations import ALARMS, LOADS, SCADA, WEATHER
from flightleader.core.tables.table import in_span, span_of
from flightleader.core.wording import quote_list
from flightleader.ingest.farm_file import load_farm
from flightleader.jobs.timing import shifts_in
from flightleader.ledger.scoring import score_windows
from flightleader.lifetime.remaining import check_names
from flightleader.views.check.samples import InputSample, sample_of
from flightleader.views.quality import SCADA_CHECKS
from flightleader.wind.grid import Observations

Samples = Mapping[str, InputSample]  # by section

_DAYS_TRIED = 14
_NOTABLE_SHARE = 0.1  # of the windows
_NEEDED_COLUMNS = {
    "wind_speed_mean": "Without the wind, loads are estimated far less well.",
    "wind_speed_std": "Turbulence drives fatigue, so the ranking will be much less certain.",
    "power_mean": "It tells running from parked, and calibrates the anemometers.",
    "nacelle_direction_mean": "Without it, wakes are unknown.",
}


class Finding(NamedTuple):
    """One line of the list: how grave it is, which setting or result it is about, and its text."""

    # An input is "read". A result is "possible" or "lacking".
    level: Literal["error", "warning", "read", "possible", "lacking"]
    subject: str
    message: str


def _days(rows: pl.DataFrame) -> str:
    first, last = (to_datetime(time_us) for time_us in span_of(rows))
    return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"


def _sample_findings(section: str, sample: InputSample) -> Iterator[Finding]:
    subject = f"inputs.{section}"
    yield from (Finding("warning", subject, str(each)) for each in worst_first(sample.diagnostics))
    if sample.error:
        yield Finding("error", subject, sample.error)
    elif sample.rows.is_empty():
        yield Finding("warning", subject, "Its files gave no rows.")
    elif "time" not in sample.rows.columns:
        yield Finding("read", subject, f"{sample.rows.height:,} simulated windows.")
    else:
        count = len(sample.distinct("turbine"))
        whose = f"{count} turbine(s), " if count else ""
        part = "" if sample.is_whole else "A sample of "
        yield Finding(
            "read", subject, f"{part}{sample.files} file(s): {whose}{_days(sample.rows)}."
        )


def _settings(farm: Farm) -> Iterator[Finding]:
    for check in (check_names, check_rules):
        try:
            check(farm)
        except InputError as error:
            yield Finding("error", "settings", str(error))


def _failed_checks(farm: Farm, scada: pl.DataFrame) -> Iterator[str]:
    """Yield a sentence for each check of `run` that often fails in the sample's first days."""
    span = span_of(scada)
    span = span.within(Span(span.start_us, span.start_us + _DAYS_TRIED * DAY_US))
    rows = SCADA.merge(scada.filter(in_span(span)))
    windows = score_windows(farm, Observations(rows), span, None).windows.join(
        rows, SCADA.key, "semi"
    )
    flags = windows["flags"].drop_nulls().str.split(" ").explode().drop_nulls()
    for flag, count in flags.value_counts().sort("flags").rows():
        if count > _NOTABLE_SHARE * windows.height:
            signal, _, check = flag.rpartition(":")
            yield (
                f"{signal or 'The frame'} fails the check '{check}' in "
                f"{count / windows.height:.0%} of the windows. {SCADA_CHECKS[check]} Check its "
                "column and unit."
            )


def _scada(farm: Farm, sample: InputSample) -> Iterator[str]:
    rows = sample.rows
    if sample.is_whole and (silent := sorted({*farm.layout.turbines} - sample.distinct("turbine"))):
        yield f"It has no rows of {quote_list(silent)}, whose damage would be imputed."
    present = {name for name in rows.columns if rows[name].count()}
    for name, consequence in _NEEDED_COLUMNS.items():
        if name not in present:
            yield f"It has no {name}. {consequence} Map it in `inputs.scada.columns`."
    if farm.has_turbine:
        yield from _failed_checks(farm, rows)


def _timing(farm: Farm, samples: Samples) -> Iterator[str]:
    span = span_of(samples["scada"].rows)
    span = span.within(Span(span.start_us, span.start_us + 4 * _DAYS_TRIED * DAY_US))
    scada, loads, alarms, weather = (
        table.merge(samples[name].rows.filter(in_span(span)))
        if name in samples and samples[name].rows.height
        else table.empty()
        for name, table in (
            ("scada", SCADA),
            ("dels", LOADS),
            ("alarms", ALARMS),
            ("weather", WEATHER),
        )
    )
    sampled = Observations(scada, loads=loads, alarms=alarms, weather=weather)
    return map(str, shifts_in(farm, sampled, span))


def _gauges(farm: Farm, samples: Samples) -> Iterator[Finding]:
    gauged = [samples[name] for name in ("loads", "dels") if name in samples]
    if not gauged or any(sample.error for sample in gauged):
        return
    turbines, indicators = (
        {name for sample in gauged for name in sample.distinct(column)}
        for column in ("turbine", "indicator")
    )
    if others := sorted(turbines - {*farm.config.leaders}):
        text = f"The loads of {quote_list(others)} would be ignored. Name them in `leaders`."
        yield Finding("warning", "leaders", text)
    if not all(sample.is_whole for sample in gauged):
        return
    if idle := sorted({*farm.config.leaders} - turbines):
        yield Finding("warning", "leaders", f"The files hold no loads of {quote_list(idle)}.")
    if unmeasured := sorted(farm.config.gauged_indicators.keys() - indicators):
        yield Finding(
            "warning", "indicators", f"The files hold no loads for {quote_list(unmeasured)}."
        )


def _shares_time(scada: InputSample, gauged: InputSample) -> bool:
    """Return whether SCADA and loads have a window in common, or may have beyond the samples."""
    if not (scada.is_whole and gauged.is_whole):
        return True
    return not gauged.rows.join(scada.rows, SCADA.key, "semi").is_empty()


def _results(farm: Farm, samples: Samples) -> dict[str, list[str]]:
    """Return what each result still needs."""
    config = farm.config
    usable = {name for name, sample in samples.items() if sample.rows.height}
    gauged = [samples[name] for name in usable & {"loads", "dels"}]
    has_stand_in = "simulations" in usable or config.training.borrowed_model
    has_training_data = has_stand_in or (gauged and config.leaders)
    is_generic = any(each.kind(name) != "other" for name, each in config.indicators.items())
    is_apart = "scada" in usable and gauged and "simulations" not in usable
    is_apart = is_apart and not any(_shares_time(samples["scada"], each) for each in gauged)

    def unmet_needs(needs: Mapping[str, object]) -> list[str]:
        return [need for need, is_met in needs.items() if not is_met]

    inputs = unmet_needs({"`turbine`": farm.has_turbine, "SCADA": "scada" in usable})
    inputs += ["`indicators`"] * (farm.has_turbine and not config.indicators)
    level = unmet_needs(
        {
            "`leaders` with their loads or DELs (or simulations)": has_training_data,
            "loads and SCADA of the same time": not is_apart,
        }
    )
    ranking = inputs + ([] if is_generic or not config.indicators else level)
    logs = unmet_needs({"alarms or maintenance records": usable & {"alarms", "maintenance"}})
    design = {"a design under `lifetime`": config.lifetime.indicators}
    return {
        "ranking": ranking,
        "damage in physical units": inputs + level,
        "lifetime": unmet_needs(
            {
                "damage in physical units": not (inputs or level),
                **design,
                "`commissioned`": config.commissioning,
            }
        ),
        "events, failure rates, availability": logs,
        "lost energy": logs + unmet_needs({"SCADA": "scada" in usable}),
        "repair times and costs": unmet_needs({"maintenance records": "maintenance" in usable}),
        "health": unmet_needs(
            {
                "`health.signals`": config.health.signals,
                "their readings": usable & {"scada", "signals"},
            }
        ),
    }


def findings_of(farm_file: Path, feedback: Feedback) -> list[Finding]:
    """Return the findings on a farm file and its inputs, the gravest first."""
    try:
        farm = load_farm(farm_file)
    except InputError as error:
        return [Finding("error", "settings", line) for line in str(error).splitlines()]
    return findings_of_farm(farm, feedback)


def findings_of_farm(farm: Farm, feedback: Feedback) -> list[Finding]:
    """Return the findings on a farm whose settings are already read, the gravest first."""
    sections = [name for name, source in farm.config.inputs if source and name != "simulations"]
    sections += ["simulations"] * any(x.config.inputs.simulations for x in farm.by_type)
    found, samples = list(_settings(farm)), {}
    with feedback.step("Reading a sample of each input", len(sections)) as advance:
        for section in sections:
            samples[section] = sample_of(farm, section)
            found += _sample_findings(section, samples[section])
            advance(1)
    if "scada" in samples and samples["scada"].rows.height:
        texts = (*_scada(farm, samples["scada"]), *_timing(farm, samples))
        found += (Finding("warning", "inputs.scada", text) for text in texts)
    if samples.keys() & {"scada", "loads", "dels"} and not farm.has_turbine:
        text = "`run` needs this section, with rotor_diameter_m and rated_power_kw."
        found.append(Finding("error", "turbine", text))
    found += _gauges(farm, samples)
    for result, needs in _results(farm, samples).items():
        text = f"Needs {' and '.join(needs)}." if needs else "The inputs allow it."
        found.append(Finding("lacking" if needs else "possible", result, text))
    order = ("error", "warning", "read", "possible", "lacking")
    return sorted(found, key=lambda finding: order.index(finding.level))
