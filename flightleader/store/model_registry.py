"""The model bundles in a store, and which of them is current."""

from itertools import product

import msgspec
import polars as pl
from msgspec import Struct
from msgspec.structs import replace

from flightleader.core.clock import DAY_US, Span, merge_spans
from flightleader.core.errors import ChoiceError, DamagedStoreError, SettingsError
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.ledger import REPORTING
from flightleader.core.tables.observations import LOADS
from flightleader.ledger.data_range import farm_data_range
from flightleader.ledger.scoring import model_for
from flightleader.models.bundle import Bundle
from flightleader.store.base import Store
from flightleader.store.fingerprints import (
    OF_TRAINING,
    Fingerprints,
    changed_settings,
    fingerprints_of,
)
from flightleader.store.migration.first_bundles import FirstManifest
from flightleader.store.migration.second_bundles import SecondManifest

_BUNDLES = "models/"
PROMOTIONS = "model-promotions"
# Each new model has the whole history scored again. By this rule that costs at most eleven times
# as much as scoring it once.
NOTABLE_GROWTH = 1.1


class Promotions(Struct, frozen=True):
    """The record of the models that were made current, and of those that were rolled back."""

    format_version: int = 1
    versions: list[str] = []  # oldest first
    rescores: int = 0  # how often the history was ordered to be scored again
    # The training settings at the time when the current model was promoted or rolled back to.
    chosen_under: Fingerprints = {}
    rejected: list[str] = []  # rolled back from; only an explicit order brings one back
    is_rolled_back: bool = False  # whether the current model was chosen that way

    @property
    def current(self) -> str | None:
        """Return the version of the current model, or None if none was ever promoted."""
        return self.versions[-1] if self.versions else None


def read_promotions(store: Store) -> Promotions:
    """Return the store's record of promotions, which is empty before the first training."""
    return store.get_record(PROMOTIONS, Promotions)


def outdated_settings(farm: Farm, store: Store, bundle: Bundle) -> list[str]:
    """Return the names of the settings that have changed since `bundle` was trained.

    One that doesn't record them goes by those under which the current model was chosen.
    """
    then = bundle.manifest.trained_under or read_promotions(store).chosen_under
    return changed_settings(then, fingerprints_of(OF_TRAINING, farm)) if then else []


def needs_training(farm: Farm, store: Store, bundle: Bundle | None) -> bool:
    """Return whether a training is due, given the current model or None.

    It is due if a training setting has changed, if the model lacks an estimate that it could have,
    or if there is data that would improve a model that is not fitted to leaders. A model that was
    rolled back to stays, whatever it lacks, until a setting changes.
    """
    promotions = read_promotions(store)
    then = promotions.chosen_under
    if bundle is None or (then and changed_settings(then, fingerprints_of(OF_TRAINING, farm))):
        return True
    if promotions.is_rolled_back:
        return False
    # Among several types, one that has nothing to be fitted to is no reason to train again.
    is_whole = all(
        model_for(x, bundle, name).can_estimate
        for x, (name, indicator) in product(farm.by_type, farm.config.indicators.items())
        if not x.type_name
        or x.config.leaders
        or x.config.inputs.simulations
        or indicator.kind(name) != "other"
    )
    return (
        not is_whole
        or bool(outdated_settings(farm, store, bundle))
        or _has_outgrown(store, bundle)
        or unfitted_windows(farm, store, bundle) > 0
    )


def days_with_data(store: Store, span: Span) -> list[Span]:
    """Return the whole days that touch `span` and on which a turbine reported, as merged spans."""
    starts_us = store.read(REPORTING, span.whole_days())["time"].to_physical()
    return merge_spans([Span(start_us, start_us + DAY_US) for start_us in starts_us])


def data_windows(store: Store) -> int:
    """Return the length of the record in windows, less the days on which no turbine reported."""
    data_range = farm_data_range(store.read(REPORTING))
    return sum(day.within(data_range).windows for day in days_with_data(store, data_range))


def _has_outgrown(store: Store, bundle: Bundle) -> bool:
    """Return whether a model that is not fitted to leaders is due for a new calibration.

    No measurement can test a challenger to such a model, and more data calibrates it better.
    """
    models = [model for _, _, model in bundle.manifest.models]
    if any(model.is_fitted_to_leaders for model in models) or not any(
        x.can_estimate for x in models
    ):
        return False
    return data_windows(store) > NOTABLE_GROWTH * bundle.manifest.data_windows


def unfitted_windows(farm: Farm, store: Store, bundle: Bundle | None) -> int:
    """Return how many DELs the leaders have of indicators whose model is not fitted to them."""
    awaited = [
        (name, leader)
        for fleet, name in product(farm.by_type, farm.config.gauged_indicators)
        if not model_for(fleet, bundle, name).is_fitted_to_leaders
        for leader in fleet.config.leaders
    ]
    if not awaited:
        return 0
    pairs = pl.DataFrame(awaited, ["indicator", "turbine"], orient="row")
    return store.read(LOADS, None, ()).join(pairs, on=pairs.columns, how="semi").height


def bundle_name(version: str) -> str:
    """Return the name of a model's blob."""
    return _BUNDLES + version


def is_bundle_name(part: object) -> bool:
    """Return whether a part of a store is a model's blob."""
    return isinstance(part, str) and part.startswith(_BUNDLES)


def stored_versions(store: Store) -> list[str]:
    """Return the versions of all models in the store, sorted as text."""
    return [name.removeprefix(_BUNDLES) for name in store.blob_names(_BUNDLES)]


def load_bundle(store: Store, version: str) -> Bundle:
    """Return the stored model of this version. One that is missing or damaged is an error."""
    content = store.get_blob(bundle_name(version))
    if content is None:
        known = ", ".join(stored_versions(store)) or "none"
        raise ChoiceError(f"The store has no model {version}. Its models: {known}.")
    return Bundle.from_bytes(content, version, {1: FirstManifest, 2: SecondManifest})


def is_damaged_bundle(store: Store, name: str) -> bool:
    """Return whether the blob called `name` is a model that can't be read."""
    try:
        if is_bundle_name(name):
            load_bundle(store, name.removeprefix(_BUNDLES))
    except DamagedStoreError:
        return True
    return False


def current_bundle(store: Store) -> Bundle | None:
    """Return the current model, or None if none was ever promoted."""
    version = read_promotions(store).current
    return load_bundle(store, version) if version else None


def save_bundle(store: Store, bundle: Bundle) -> None:
    """Store a model without making it current."""
    store.put_blob(bundle_name(bundle.version), bundle.to_bytes())


def promote(store: Store, bundle: Bundle, instead_of: str | None = None) -> None:
    """Store a model and make it current, even if it was rolled back before.

    It takes the place of the version `instead_of`, so that no rollback stops at that one.
    """
    save_bundle(store, bundle)
    old = read_promotions(store)
    kept = old.versions[:-1] if old.current in (bundle.version, instead_of) else old.versions
    versions = [*kept, bundle.version]
    rejected = [version for version in old.rejected if version != bundle.version]
    new = Promotions(1, versions, old.rescores, bundle.manifest.trained_under, rejected)
    store.put_record(PROMOTIONS, new)


def adopt_promotions(store: Store, record: bytes) -> None:
    """Take in an archive's record of promotions, given as JSON.

    The archive's model becomes current, unless the store has had it and moved on.
    """
    own, theirs = read_promotions(store), msgspec.json.decode(record, type=Promotions)
    if theirs.current and theirs.current not in (*own.versions, *own.rejected):
        store.put_record(PROMOTIONS, replace(theirs, versions=own.versions + theirs.versions))


def forget_lost_models(store: Store) -> None:
    """Take the models that the store no longer has out of its promotions."""
    old, stored = read_promotions(store), set(stored_versions(store))
    if old.current not in (None, *stored):  # an earlier one was not chosen for today's data
        store.put_record(PROMOTIONS, Promotions(rescores=old.rescores, rejected=old.rejected))
    elif not stored.issuperset(old.versions):
        store.put_record(
            PROMOTIONS, replace(old, versions=[x for x in old.versions if x in stored])
        )


def keep_current(farm: Farm, store: Store) -> None:
    """Record the current model as the choice under today's settings, so that no run retrains."""
    chosen = replace(read_promotions(store), chosen_under=fingerprints_of(OF_TRAINING, farm))
    store.put_record(PROMOTIONS, chosen)


def roll_back(farm: Farm, store: Store, version: str | None = None) -> str:
    """Make `version` current, or else the model promoted before the current one, and return it.

    The model that was current is rejected, so a training that gives it again does not promote it.
    """
    old = read_promotions(store)
    versions = [*old.versions, version] if version else old.versions[:-1]
    if not versions:
        raise ChoiceError("There is no earlier model to roll back to.")
    bundle = load_bundle(store, versions[-1])
    for fleet, (name, indicator) in product(farm.by_type, farm.config.indicators.items()):
        model = bundle.of_type(fleet.type_name).manifest.indicators.get(name)
        if model is None or (model.wohler_m, model.unit) != (indicator.wohler_m, indicator.unit):
            raise SettingsError(
                f"Model {versions[-1]} can't estimate {name} with the wohler_m and unit that "
                f"`indicators` has in {farm.path}, or for its `turbine_types`. Restore those first."
            )
    rejected = sorted({*old.rejected, *old.versions[-1:]} - {versions[-1]})
    new = Promotions(1, versions, old.rescores, fingerprints_of(OF_TRAINING, farm), rejected, True)
    store.put_record(PROMOTIONS, new)
    return versions[-1]


def order_rescore(store: Store) -> None:
    """Order the farm's writer to score the whole history again when it next catches up."""
    promotions = read_promotions(store)
    store.put_record(PROMOTIONS, replace(promotions, rescores=promotions.rescores + 1))
