"""The model bundles in a store, and which of them is current."""

from msgspec import Struct

from flightleader.errors import InputError
from flightleader.models.bundle import Bundle
from flightleader.store.base import Store

_BUNDLES = "models/"
_PROMOTIONS = "model-promotions"


class _Promotions(Struct):
    format_version: int = 1
    versions: list[str] = []  # oldest first; the last one is current


def promoted_versions(store: Store) -> list[str]:
    return store.get_record(_PROMOTIONS, _Promotions).versions


def current_version(store: Store) -> str | None:
    return next(reversed(promoted_versions(store)), None)


def stored_versions(store: Store) -> list[str]:
    return [name.removeprefix(_BUNDLES) for name in store.blob_names(_BUNDLES)]


def load_bundle(store: Store, version: str) -> Bundle:
    content = store.get_blob(_BUNDLES + version)
    if content is None:
        known = ", ".join(stored_versions(store)) or "none"
        raise InputError(f"The store has no model {version}. Its models: {known}.")
    return Bundle.from_bytes(content, version)


def current_bundle(store: Store) -> Bundle | None:
    version = current_version(store)
    return load_bundle(store, version) if version else None


def save_bundle(store: Store, bundle: Bundle) -> None:
    store.put_blob(_BUNDLES + bundle.version, bundle.to_bytes())


def _set_promotions(store: Store, versions: list[str]) -> None:
    store.put_record(_PROMOTIONS, _Promotions(versions=versions))


def promote(store: Store, bundle: Bundle) -> None:
    save_bundle(store, bundle)
    versions = promoted_versions(store)
    if versions[-1:] != [bundle.version]:
        _set_promotions(store, [*versions, bundle.version])
