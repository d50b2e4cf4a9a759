"""The main job: read, train if there is no model, settle."""

from functools import partial

from flightleader.clock import Span
from flightleader.errors import InputError
from flightleader.farm.config import Farm
from flightleader.feedback import Feedback
from flightleader.jobs.ingest import ingest
from flightleader.jobs.ledger_state import read_state
from flightleader.jobs.models import current_bundle, promote
from flightleader.jobs.results import Results, read_results
from flightleader.jobs.settling import read_observations, settle_pending, update_extent
from flightleader.ledger.settle import model_for
from flightleader.models.bundle import Bundle
from flightleader.store.base import Store


def train_on(farm: Farm, store: Store, span: Span, feedback: Feedback) -> Bundle:
    # Imported here because scikit-learn takes seconds to load and most runs don't train.
    from flightleader.training.train import train

    return train(farm, span, partial(read_observations, store), feedback)


def has_whole_model(farm: Farm, bundle: Bundle | None) -> bool:
    return all(model_for(farm, bundle, name).relations for name in farm.config.indicators)


def run_job(farm: Farm, store: Store, feedback: Feedback, reimport: bool = False) -> Results:
    _ = farm.turbine  # fails now if the section is missing, not after all the reading
    with store.writing():
        ingest(farm, store, feedback, reimport)
        extent = update_extent(farm, store, read_state(store).pending)
        if extent.is_empty:
            raise InputError(
                f"{farm.path}: there is no SCADA or load data for any turbine of the layout. "
                "Name the files under `inputs`."
            )
        bundle = None if reimport else current_bundle(store)
        if bundle is None or not has_whole_model(farm, bundle):
            bundle = train_on(farm, store, extent, feedback)
            promote(store, bundle)
        settle_pending(farm, store, bundle, feedback)
        return read_results(farm, store, feedback)
