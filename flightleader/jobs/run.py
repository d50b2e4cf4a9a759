"""The main job: read, train if there is no model, settle."""

from flightleader.errors import InputError
from flightleader.farm.config import Farm
from flightleader.feedback import Feedback
from flightleader.jobs.events import EventList, event_list, write_events
from flightleader.jobs.ingest import ingest, ingest_logs
from flightleader.jobs.lease import worker_is_settling
from flightleader.jobs.ledger_state import read_state
from flightleader.jobs.models import current_bundle, needs_training, order_rescore, promote
from flightleader.jobs.quality import warn_of_failing_signals
from flightleader.jobs.results import Results, read_results
from flightleader.jobs.retraining import train_on
from flightleader.jobs.settling import settle_pending, update_extent
from flightleader.jobs.summaries import write_summaries
from flightleader.store.base import Store


def rescore_job(farm: Farm, store: Store, feedback: Feedback) -> bool:
    """False if the work is left to the farm's worker, which must stay the only writer."""
    with store.writing():
        order_rescore(store)
        if worker_is_settling(store):
            return False
        settle_pending(farm, store, current_bundle(store), feedback)
        write_summaries(farm, store, write_events(farm, store))
        return True


def has_logs(farm: Farm) -> bool:
    return bool(farm.config.inputs.alarms or farm.config.inputs.maintenance)


def _cautioned(farm: Farm, listed: EventList, feedback: Feedback) -> EventList:
    for caution in listed.cautions(farm):
        feedback.warn(caution)
    return listed


def events_job(farm: Farm, store: Store, feedback: Feedback) -> EventList:
    """The event list. Into a store that no run or worker has filled, the logs are read first."""
    if has_logs(farm) and not read_state(store).settings:
        with store.writing():
            ingest_logs(farm, store, feedback)
            return _cautioned(farm, write_events(farm, store), feedback)
    return _cautioned(farm, event_list(farm, store), feedback)


def run_job(farm: Farm, store: Store, feedback: Feedback, reimport: bool = False) -> Results:
    inputs = farm.config.inputs
    only_logs = has_logs(farm) and not (inputs.scada or inputs.loads or inputs.dels)
    if not only_logs:
        _ = farm.turbine  # fails now if the section is missing, not after all the reading
    if worker_is_settling(store):
        raise InputError(
            "A worker is settling this farm in this store. Send the files through "
            "`flightleader publish`, or stop the worker first."
        )
    with store.writing():
        ingest(farm, store, feedback, reimport)
        extent = update_extent(farm, store, read_state(store).pending)
        if extent.is_empty and not only_logs:
            raise InputError(
                f"{farm.path}: there is no SCADA or load data for any turbine of the layout. "
                "Name the files under `inputs`."
            )
        bundle = None if reimport else current_bundle(store)
        if not extent.is_empty and needs_training(farm, bundle):
            bundle = train_on(farm, store, extent, feedback)
            promote(store, bundle)
        settle_pending(farm, store, bundle, feedback)
        warn_of_failing_signals(store, extent, feedback)
        write_summaries(farm, store, _cautioned(farm, write_events(farm, store), feedback))
        return read_results(farm, store, feedback)
