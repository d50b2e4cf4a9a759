"""Training a challenger, and promoting it only if it is better on data that neither model saw."""

from dataclasses import dataclass, field
from functools import partial
from itertools import product
from math import log, log1p
from statistics import fmean

import numpy as np
import polars as pl
from msgspec.structs import replace

from flightleader.core.checksum import checksum
from flightleader.core.clock import DAY_US, WINDOW_US, Span, iso
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import InputError, MissingDataError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.settings.turbines import indicator_title
from flightleader.core.tables.observations import LOADS
from flightleader.ingest.simulations import read_simulations
from flightleader.jobs.borrowing import lenders_of
from flightleader.jobs.model_lineage import (
    is_misled,
    read_lineage,
    record_lineage,
    stand_ins,
    training_span,
)
from flightleader.jobs.recalibration import renew_calibration
from flightleader.ledger.ranking import of_type
from flightleader.ledger.scoring import model_for, score_windows
from flightleader.models.bundle import Bundle
from flightleader.pipeline.pipeline import Budget, Pipeline
from flightleader.pipeline.steps.ledger import REPORT, data_range_of, read_observations
from flightleader.store.base import Store
from flightleader.store.fingerprints import OF_TRAINING, fingerprints_of
from flightleader.store.ledger_state import read_state
from flightleader.store.model_registry import (
    NOTABLE_GROWTH,
    current_bundle,
    data_windows,
    days_with_data,
    keep_current,
    load_bundle,
    needs_training,
    promote,
    read_promotions,
    save_bundle,
    unfitted_windows,
)
from flightleader.store.transactions import beside_worker
from flightleader.store.withdrawals import InUse, in_use

LEAST_TEST_DAYS = 3
_MOST_TEST_DAYS = 30
_LEAST_TEST_WINDOWS = 200
_BETTER = 0.98
_WORSE = 1.1
_TEST_BLOCK = "6h"


@dataclass(frozen=True)
class Verdict:
    """The outcome of a training: whether its model was promoted, and why or why not."""

    version: str | None  # the challenger's
    promoted: bool
    reason: str
    # By indicator: the current model's damage error and the challenger's.
    errors: dict[str, tuple[float, float]] = field(default_factory=dict)


def train_on(farm: Farm, store: Store, span: Span, feedback: Feedback) -> Bundle:
    """Return a model trained on the observations of `span` that are not withdrawn.

    Its lineage is recorded, but the model itself is neither stored nor promoted.
    """
    store = in_use(store)
    with feedback.step("Preparing to train"):
        # Imported here because scikit-learn takes seconds to load and most runs don't train.
        from flightleader.training.train import train

    days, read = days_with_data(store, span), partial(read_observations, store)
    simulations, lenders = _simulations(farm, feedback), lenders_of(farm)
    bundle = train(farm, span, days, read, feedback, simulations, lenders)
    fingerprints = fingerprints_of(OF_TRAINING, farm)
    manifest = replace(
        bundle.manifest,
        trained_under=fingerprints,
        simulations=_fingerprint_of(simulations, lenders),
    )
    bundle = Bundle.build(manifest, bundle.graphs)
    record_lineage(store, bundle.version)
    return bundle


def follow_withdrawals(farm: Farm, store: InUse, feedback: Feedback) -> Verdict | None:
    """Make current the model that the same training would have given from what is in use now.

    Return the verdict, or None if the current model stays. A stored model that fits is used again.
    """
    promotions = read_promotions(store)
    if not (store.log.names and promotions.current) or promotions.is_rolled_back:
        return None
    original = read_lineage(store, promotions.current).original or promotions.current
    span = training_span(load_bundle(store, original))
    if not is_misled(store, promotions.current, span):
        return None
    earlier = [x for x in (original, *stand_ins(store, original)) if not is_misled(store, x, span)]
    if earlier:
        bundle = load_bundle(store, earlier[0])
    elif (data_range := data_range_of(store)).is_empty:
        return None
    else:
        bundle = train_on(
            farm,
            store,
            span.within(data_range) if span.overlaps(data_range) else data_range,
            feedback,
        )
        record_lineage(store, bundle.version, original)
    promote(store, bundle)
    return Verdict(bundle.version, True, "Data of its predecessor was withdrawn or brought back.")


def _simulations(farm: Farm, feedback: Feedback) -> dict[str | None, pl.DataFrame | None]:
    return {fleet.type_name: read_simulations(fleet, feedback) for fleet in farm.by_type}


def _fingerprint_of(
    simulations: dict[str | None, pl.DataFrame | None], lenders: dict[str | None, Bundle]
) -> str:
    """Return one fingerprint of the simulations and borrowed models, or "" if there are none."""
    text = "".join(rows.write_csv() for rows in simulations.values() if rows is not None)
    text += "".join(lender.version for lender in lenders.values())
    return checksum(text.encode())[:16] if text else ""


def _is_outdated(farm: Farm, store: Store, bundle: Bundle | None) -> bool:
    if bundle is None or needs_training(farm, store, bundle):
        return True
    if not bundle.manifest.simulations or read_promotions(store).is_rolled_back:
        return False
    return bundle.manifest.simulations != _fingerprint_of(
        _simulations(farm, Feedback()), lenders_of(farm)
    )


def _rejection(farm: Farm, store: Store, bundle: Bundle) -> str | None:
    """Return why `bundle` is refused if it was rolled back, and keep the current model then."""
    promotions = read_promotions(store)
    if bundle.version not in promotions.rejected:
        return None
    keep_current(farm, store)
    return (
        f"Training gave model {bundle.version} again, which was rolled back, so "
        f"{promotions.current} stays. `rollback --to {bundle.version}` takes it after all."
    )


def train_if_needed(farm: Farm, store: Store, feedback: Feedback, anew: bool) -> None:
    """Train on all the data and promote the model, if the current one is missing or outdated.

    With `anew` it always trains, and promotes even a model that was rolled back.
    """
    data_range = read_state(store).data_range
    if not anew:
        follow_withdrawals(farm, in_use(store), feedback)
    if anew or _is_outdated(farm, store, current_bundle(store)):
        bundle = train_on(farm, store, data_range, feedback)
        if not anew and (rejection := _rejection(farm, store, bundle)):
            feedback.warn(Diagnostic(Code.MODEL_REJECTED, rejection))
        else:
            promote(store, bundle)


def _measured_until_us(store: Store, data_range: Span) -> int:
    for month in reversed(store.months(LOADS)):
        times = store.read(LOADS, month.within(data_range), columns=())["time"]
        if len(times):
            return int(times.to_physical()[-1]) + WINDOW_US
    return data_range.start_us


def _damage_errors(
    farm: Farm, store: Store, test: Span, current: Bundle, challenger: Bundle
) -> dict[str, tuple[float, float]]:
    """Return by indicator the current model's and the challenger's error, as shares of damage.

    They are taken on the windows that both accept and predict, and block by block so that errors
    don't cancel.
    """
    key, parts = ["time", "turbine", "indicator"], []
    for month in test.by_month():
        observations = read_observations(store, month)
        old, new = (
            score_windows(farm, observations, month, bundle).ledger.drop_nulls("predicted_del")
            for bundle in (current, challenger)
        )
        parts.append(old.join(new.select(*key, challenger_del="predicted_del"), on=key))
    errors = {}
    for fleet, (name, indicator) in product(farm.by_type, farm.config.indicators.items()):
        rows = of_type(pl.concat(parts), fleet).filter(indicator=name)
        if rows.height >= _LEAST_TEST_WINDOWS:
            damage = pl.col("del", "predicted_del", "challenger_del").pow(indicator.wohler_m).sum()
            blocks = rows.group_by(pl.col("time").dt.truncate(_TEST_BLOCK), "turbine").agg(damage)
            measured, *predicted = blocks.drop("time", "turbine").to_numpy().T
            old_error, new_error = np.abs(predicted - measured).sum(axis=1) / measured.sum()
            errors[indicator_title(name, fleet.type_name)] = float(old_error), float(new_error)
    return errors


def _lost_indicators(farm: Farm, current: Bundle | None, challenger: Bundle) -> list[str]:
    """Return the indicators for which the challenger lacks an estimate, or a measured level."""

    def is_lost(fleet: Farm, name: str) -> bool:
        old, new = (model_for(fleet, bundle, name) for bundle in (current, challenger))
        return (old.can_estimate and not new.can_estimate) or (
            old.is_fitted_to_leaders and not new.has_level
        )

    return [x for x in farm.config.indicators if any(is_lost(fleet, x) for fleet in farm.by_type)]


def training_trigger(farm: Farm, store: Store) -> object:
    """Return None if no training is due, and else a value that changes when one could give more.

    It takes a few small questions to the store, so that a job can ask each minute.
    """
    store = in_use(store)
    current = _usable_current(store, Feedback())
    if not needs_training(farm, store, current):
        return None
    counts = data_windows(store), unfitted_windows(farm, store, current)
    return fingerprints_of(OF_TRAINING, farm), [int(log1p(x) / log(NOTABLE_GROWTH)) for x in counts]


def challenge(farm: Farm, store: Store, current: Bundle, challenger: Bundle) -> Verdict:
    """Promote the challenger if it beats the current model on days that neither saw.

    The ratios of its errors to the current model's must average at most `_BETTER` over the
    indicators, and none may exceed `_WORSE`. The challenger is kept in the store either way.
    """
    store = in_use(store)
    save_bundle(store, challenger)
    refused = partial(Verdict, challenger.version, False)
    if challenger.version in read_promotions(store).rejected:
        return refused("It was rolled back before.")
    if lost := _lost_indicators(farm, current, challenger):
        return refused(f"It can't estimate {', '.join(lost)}.")
    end_us = _measured_until_us(store, data_range_of(store))
    seen_until_us = max(bundle.manifest.data_end_us for bundle in (current, challenger))
    test = Span(max(seen_until_us, end_us - _MOST_TEST_DAYS * DAY_US), end_us)
    errors = {} if test.is_empty else _damage_errors(farm, store, test, current, challenger)
    if not errors:
        return refused(f"Fewer than {_LEAST_TEST_WINDOWS} measured windows are new to both models.")
    ratios = [new / max(old, 1e-12) for old, new in errors.values()]
    period = f"from {iso(test.start_us)} to {iso(test.end_us)}"
    if fmean(ratios) > _BETTER or max(ratios) > _WORSE:
        return refused(f"It does not beat model {current.version} {period}.", errors)
    promote(store, challenger)
    return Verdict(challenger.version, True, f"It beats model {current.version} {period}.", errors)


def _usable_current(store: Store, feedback: Feedback) -> Bundle | None:
    try:
        return current_bundle(store)
    except InputError as error:
        feedback.warn(Diagnostic(Code.MODEL_UNREADABLE, str(error)))
        return None


def retrain(farm: Farm, store: Store, feedback: Feedback, force: bool = False) -> Verdict:
    """Train a model if the data or the settings call for one, and return the verdict.

    A missing or outdated model is replaced by one of all the data, as is any model with `force`,
    unless an estimate would be lost. Otherwise a challenger is trained without the last days, and
    must win on those. Whichever model is then in force gets a new calibration if a sensor changed.
    """
    with beside_worker(store, "train", feedback) as target:
        if (
            read_state(target).is_mixed and target is not store
        ):  # it may have lost its days with data
            Pipeline(farm, target, feedback).catch_up(Budget(steps=[REPORT]))
        return _retrain(farm, in_use(target), feedback, force)


def _retrain(farm: Farm, store: InUse, feedback: Feedback, force: bool) -> Verdict:
    data_range = data_range_of(store)
    if data_range.is_empty:
        raise MissingDataError(
            "The store holds no observations yet. Fill it with `run` or a worker."
        )
    current = _usable_current(store, feedback)
    if force or current is None or _is_outdated(farm, store, current):
        bundle = train_on(farm, store, data_range, feedback)
        models = bundle.manifest.models
        problems = " ".join(
            f"{indicator_title(name, kind)}: {text}"
            for kind, name, each in models
            if not each.is_fitted_to_leaders
            for text in ([f"{each.problem}."] if each.problem else each.notes)
        )
        if lost := _lost_indicators(farm, current, bundle):
            reason = problems or f"No leader measures {', '.join(lost)} any more."
            return Verdict(None, False, reason)
        if not any(each.can_estimate for _, _, each in models):
            return Verdict(None, False, problems or "The farm has no indicators.")
        if not force and (rejection := _rejection(farm, store, bundle)):
            return Verdict(None, False, rejection)
        promote(store, bundle)
        why = "Forced." if force else "There was no model for these settings and this data."
        return Verdict(bundle.version, True, f"{why} {problems}".strip())

    if verdict := follow_withdrawals(farm, store, feedback):
        return verdict

    verdict = _try_a_challenger(farm, store, current, data_range, feedback)
    in_force = (
        load_bundle(store, verdict.version) if verdict.promoted and verdict.version else current
    )
    if renewed := renew_calibration(farm, store, in_force, data_range, feedback, verdict.promoted):
        kept = verdict.reason if verdict.promoted else f"It has the relations of {current.version}."
        return Verdict(renewed[0].version, True, f"{kept} {renewed[1]}", verdict.errors)
    return verdict


def _try_a_challenger(
    farm: Farm, store: InUse, current: Bundle, data_range: Span, feedback: Feedback
) -> Verdict:
    if not any(model.is_fitted_to_leaders for _, _, model in current.manifest.models):
        growth = f"{NOTABLE_GROWTH - 1:.0%}"
        reason = (
            f"Model {current.version} stays until a leader reports or the record grows by {growth}."
        )
        return Verdict(None, False, reason)

    end_us = _measured_until_us(store, data_range)
    new_days = max(0, end_us - current.manifest.data_end_us) // DAY_US
    if new_days < 2 * LEAST_TEST_DAYS:
        return Verdict(
            None,
            False,
            f"Model {current.version} stays: {new_days} day(s) of measurements lie after its data, "
            f"and a challenger needs {2 * LEAST_TEST_DAYS}. If earlier measurements were added or "
            "corrected, use --force.",
        )
    cutoff_us = end_us - min(new_days // 2, _MOST_TEST_DAYS) * DAY_US
    return challenge(
        farm, store, current, train_on(farm, store, Span(data_range.start_us, cutoff_us), feedback)
    )
