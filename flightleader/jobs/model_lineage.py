"""What was withdrawn when each model was trained, and so whether it learned from bad data."""

from msgspec import Struct

from flightleader.core.clock import Span
from flightleader.ledger.scoring import observations_needed
from flightleader.models.bundle import Bundle
from flightleader.pipeline.steps.ledger import OBSERVED_IN
from flightleader.store.model_registry import stored_versions
from flightleader.store.withdrawals import InUse

# Apart from the bundle, so that the same data gives the same bundle however it came to be in use.
_PREFIX = "model-lessons/"


class ModelLineage(Struct, frozen=True):
    """The withdrawals that were in the log when a model was trained."""

    format_version: int = 1
    withdrawals: tuple[str, ...] = ()  # the names in their log
    original: str = ""  # the model that this one replaced because of them


def read_lineage(store: InUse, version: str) -> ModelLineage:
    """Return a model's lineage. It is empty if nothing had been withdrawn before its training."""
    return store.get_record(_PREFIX + version, ModelLineage)


def record_lineage(store: InUse, version: str, original: str = "") -> None:
    """Record that a model was trained under the store's present log, in place of `original`."""
    if store.log.names:
        original = "" if original == version else original
        store.put_record(_PREFIX + version, ModelLineage(1, store.log.names, original))


def copy_lineage(store: InUse, source: str, version: str) -> None:
    """Record that a model has the relations of the model `source`, and so its withdrawals."""
    if withdrawals := read_lineage(store, source).withdrawals:
        store.put_record(_PREFIX + version, ModelLineage(1, withdrawals))


def stand_ins(store: InUse, original: str) -> list[str]:
    """Return the versions of the models that replaced `original` because of withdrawals."""
    # A lineage is recorded before its model is stored, so a crash can leave one alone.
    versions = stored_versions(store)
    return [version for version in versions if read_lineage(store, version).original == original]


def training_span(bundle: Bundle) -> Span:
    """Return the span of the data that a model was trained on."""
    return Span(bundle.manifest.data_start_us, bundle.manifest.data_end_us)


def is_misled(store: InUse, version: str, span: Span) -> bool:
    """Return whether other observations of `span` are in use than when the model was trained."""
    if not store.log.names:
        return False
    then = store.log.only(read_lineage(store, version).withdrawals)
    return store.log.differs(then, OBSERVED_IN, observations_needed(span))
