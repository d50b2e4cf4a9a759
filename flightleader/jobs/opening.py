"""Opening a farm's store for use, which migrates one of an earlier release."""

from pathlib import Path

from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import OutOfDateError, ServerError, StoreBusyError, StoreUnavailable
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.jobs.outputs import REPORT_NAME, check_untyped_page
from flightleader.pipeline.pipeline import Pipeline
from flightleader.store.base import Store
from flightleader.store.lease import worker_is_scoring
from flightleader.store.locations import open_store
from flightleader.store.migration.stores import COMMAND, migrate_store
from flightleader.store.parquet import ParquetStore, is_store
from flightleader.store.transactions import transaction


def migrate(farm: Farm, store: Store, feedback: Feedback, scores: bool = True) -> None:
    """Give an outdated store today's formats, in one commit. Any other is left alone.

    Without `scores`, its results are left stale for the caller's pipeline.
    """
    if not store.is_outdated:
        return
    if worker_is_scoring(store):
        raise StoreBusyError(
            f"{store} has an earlier release's format, and a worker of that release is scoring it. "
            "Stop that worker, and then try again."
        )
    try:
        with transaction(store, COMMAND, feedback, restores=True) as draft:
            if store.is_outdated:  # unless another process was quicker
                migrate_store(farm, draft)
                pipeline = Pipeline(farm, draft, feedback)
                if scores:
                    pipeline.catch_up()
    except StoreUnavailable:
        raise
    except (OSError, ServerError) as error:
        raise OutOfDateError(
            f"{store} has an earlier release's format, and can't be written to ({error}). It is "
            "left as it is. Run `flightleader verify` on it once with the right and the room to "
            "write, or on a copy."
        ) from error
    message = f"{store} now has this release's format, which earlier releases can't open."
    feedback.warn(Diagnostic(Code.STORE_MIGRATED, message))


def open_record(
    farm: Farm, location: str | Path, feedback: Feedback, create: bool = False
) -> Store:
    """Return the farm's store at a folder or an InfluxDB URL, in today's formats.

    `create` makes a missing one.
    """
    store = open_store(location, farm.config.name, create=create)
    if isinstance(store, ParquetStore) and not is_store(store.folder):
        check_untyped_page(store.folder / REPORT_NAME, "Give the store a folder of its own.")
    migrate(farm, store, feedback)
    return store
