"""The pipeline, driven from files: `run`, `rescore`, and the logs alone for `events`."""

from flightleader.core.errors import ChoiceError, MissingDataError, PartsLostError, StoreBusyError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.observations import LOADS
from flightleader.jobs.file_import import forget_files, observe_files, observe_logs
from flightleader.jobs.reimport import check_reimport
from flightleader.jobs.retraining import train_if_needed
from flightleader.jobs.timing import check_clocks
from flightleader.pipeline.pipeline import Budget, Pipeline
from flightleader.pipeline.steps.events import LIST_EVENTS
from flightleader.pipeline.steps.ledger import REPORT, SCORE
from flightleader.store.base import Store
from flightleader.store.lease import worker_is_scoring
from flightleader.store.ledger_state import read_state
from flightleader.store.losses import is_irreplaceable
from flightleader.store.model_registry import order_rescore
from flightleader.store.transactions import beside_worker, require_whole, transaction


def has_logs(farm: Farm) -> bool:
    """Return whether the farm's inputs name an alarm log or a maintenance sheet."""
    return bool(farm.config.inputs.alarms or farm.config.inputs.maintenance)


def _has_only_logs(farm: Farm) -> bool:
    inputs = farm.config.inputs
    return has_logs(farm) and not (inputs.scada or inputs.loads or inputs.dels)


def run_files(
    farm: Farm, store: Store, feedback: Feedback, reimport: bool = False, drop_history: bool = False
) -> Store:
    """Read the inputs, train if need be, and catch up, all in one commit.

    It returns the store behind its cache. `reimport` replaces the stored observations by the
    files', and trains anew. That is refused if history would go that no file holds, unless
    `drop_history`.
    """
    if drop_history and not reimport:
        raise ChoiceError("--drop-history goes with --reimport. Give both, or neither.")
    if not _has_only_logs(farm):
        _ = farm.sizes  # fails now if the section is missing, not after all the reading
    try:
        return _run(farm, store, feedback, reimport, drop_history, thorough=False)
    except PartsLostError:  # a file of the right size may be damaged, which only its reading shows
        if store.lost_parts(thorough=True) == store.lost_parts():
            raise
    return _run(farm, store, feedback, reimport, drop_history, thorough=True)


def _run(
    farm: Farm, store: Store, feedback: Feedback, reimport: bool, drop_history: bool, thorough: bool
) -> Store:
    command = "run --reimport" if reimport else "run"
    with transaction(store, command, feedback, restores=True, thorough=thorough) as draft:
        pipeline = Pipeline(farm, draft, feedback)
        if reimport:
            forget_files(pipeline)
        with feedback.holding() as of_reading:
            observe_files(pipeline, recounts=any(is_irreplaceable(x.part) for x in draft.lost))
        require_whole(draft)
        if reimport:
            check_reimport(store, draft, drop_history, feedback)
        pipeline.catch_up(Budget(steps=[REPORT]))
        if not pipeline.state.data_range.is_empty:
            check_clocks(farm, pipeline.store, pipeline.state.data_range, of_reading, feedback)
            train_if_needed(farm, pipeline.store, feedback, reimport)
        elif not _has_only_logs(farm):
            raise MissingDataError(
                f"{farm.path}: there is no SCADA or load data for any turbine of the layout. "
                "Name the files under `inputs`."
            )
        pipeline.catch_up()
    return pipeline.store


def rescore_job(farm: Farm, store: Store, feedback: Feedback, keep_loads: bool = False) -> bool:
    """Have the whole history scored again, and return whether that is done.

    It is not if the work is left to the farm's worker, which must stay the only writer. With
    `keep_loads`, the stored DELs are taken to hold under today's gauge settings.
    """
    with beside_worker(store, "rescore" + " --keep-loads" * keep_loads, feedback) as target:
        has_worker = target is store
        if has_worker and keep_loads:
            raise StoreBusyError(
                "--keep-loads rewrites observations. Stop the farm's worker first."
            )
        order_rescore(target)
        if not has_worker:
            pipeline = Pipeline(farm, target, feedback)
            for month in target.months(LOADS) if keep_loads else ():
                pipeline.observe({LOADS: target.read(LOADS, month).drop("read_with")})
            pipeline.catch_up()
    return not has_worker


def read_logs_if_unfilled(farm: Farm, store: Store, feedback: Feedback) -> None:
    """Read the alarm log and the maintenance sheet and list the events, so these need no `run`.

    A store that a run or a worker keeps is left alone.
    """
    state = read_state(store)
    is_kept = SCORE.name in state.made_with or not state.data_range.is_empty
    if has_logs(farm) and not is_kept and not worker_is_scoring(store):
        with transaction(store, "events", feedback, restores=True) as draft:
            pipeline = Pipeline(farm, draft, feedback)
            observe_logs(pipeline)
            require_whole(draft)
            pipeline.catch_up(Budget(steps=[LIST_EVENTS]))
