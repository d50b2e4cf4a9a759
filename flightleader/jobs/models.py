"""The model bundles in a store, and which of them is current."""

from msgspec import Struct
from msgspec.structs import replace

from flightleader.errors import InputError
from flightleader.farm.config import Farm
from flightleader.jobs.ledger_state import model_fingerprint
from flightleader.ledger.settle import model_for
from flightleader.models.bundle import Bundle
from flightleader.store.base import Store

_BUNDLES = "models/"
_PROMOTIONS = "model-promotions"


class Promotions(Struct, frozen=True):
    format_version: int = 1
    versions: list[str] = []  # oldest first
    rescores: int = 0  # how often the history was ordered to be settled again

    @property
    def current(self) -> str | None:
        return self.versions[-1] if self.versions else None


def read_promotions(store: Store) -> Promotions:
    return store.get_record(_PROMOTIONS, Promotions)


def has_whole_model(farm: Farm, bundle: Bundle | None) -> bool:
    return all(model_for(farm, bundle, name).can_estimate for name in farm.config.indicators)


def suits_settings(farm: Farm, bundle: Bundle) -> bool:
    return bundle.manifest.settings in ("", model_fingerprint(farm))


def needs_training(farm: Farm, bundle: Bundle | None) -> bool:
    return bundle is None or not (has_whole_model(farm, bundle) and suits_settings(farm, bundle))


def stored_versions(store: Store) -> list[str]:
    return [name.removeprefix(_BUNDLES) for name in store.blob_names(_BUNDLES)]


def load_bundle(store: Store, version: str) -> Bundle:
    content = store.get_blob(_BUNDLES + version)
    if content is None:
        known = ", ".join(stored_versions(store)) or "none"
        raise InputError(f"The store has no model {version}. Its models: {known}.")
    return Bundle.from_bytes(content, version)


def current_bundle(store: Store) -> Bundle | None:
    version = read_promotions(store).current
    return load_bundle(store, version) if version else None


def save_bundle(store: Store, bundle: Bundle) -> None:
    store.put_blob(_BUNDLES + bundle.version, bundle.to_bytes())


def promote(store: Store, bundle: Bundle) -> None:
    save_bundle(store, bundle)
    promotions = read_promotions(store)
    if promotions.current != bundle.version:
        versions = [*promotions.versions, bundle.version]
        store.put_record(_PROMOTIONS, replace(promotions, versions=versions))


def roll_back(store: Store, version: str | None = None) -> str:
    """To `version`, or else one step down the list of promotions."""
    promotions = read_promotions(store)
    versions = [*promotions.versions, version] if version else promotions.versions[:-1]
    if not versions:
        raise InputError("There is no earlier model to roll back to.")
    load_bundle(store, versions[-1])
    store.put_record(_PROMOTIONS, replace(promotions, versions=versions))
    return versions[-1]


def order_rescore(store: Store) -> None:
    promotions = read_promotions(store)
    store.put_record(_PROMOTIONS, replace(promotions, rescores=promotions.rescores + 1))
