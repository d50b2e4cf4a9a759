"""Converting a store or an archive of an earlier release to today's formats."""

from msgspec import Struct

from flightleader.core.clock import now_us
from flightleader.core.settings.farm import Farm
from flightleader.store import ledger_state
from flightleader.store.archive import FORMAT_VERSION, ArchiveManifest
from flightleader.store.base import Store
from flightleader.store.kafka_offsets import read_since_us, write_since
from flightleader.store.losses import Loss, note_loss
from flightleader.store.migration import first_records

COMMAND = "verify"  # any command migrates a store that it opens, and this one does nothing else


class _OldState(Struct):
    format_version: int = ledger_state.FORMAT_VERSION
    importing: str = ""  # the second release's mark on an import that was under way


def migrate_store(farm: Farm, draft: Store) -> None:
    """Convert the draft of an outdated store. Its results are left to be made again.

    The commit of that draft gives the store its manifest.
    """
    old = draft.get_record(ledger_state.RECORD, _OldState, ledger_state.FORMAT_VERSION)
    state = ledger_state.read_state(draft)
    if old.format_version == 1:
        first_records.convert_loads(farm, draft)
        state = ledger_state.LedgerState(
            data_range=state.data_range, model_version=state.model_version
        )
    if old.importing:
        message = (
            "An import into this store was cut short, so it holds only a part of the history. "
            "Repeat `flightleader import`."
        )
        note_loss(draft, "import", Loss(message=message, ends_with_import=True))
    first_records.convert_records(farm, draft)
    ledger_state.write_state(draft, state.distrusted())
    write_since(draft, now_us(), state.data_range.end_us)


def migrate_imported(farm: Farm, draft: Store, archive: ArchiveManifest) -> None:
    """Convert what an archive of an earlier format has brought into a draft."""
    if archive.format_version < FORMAT_VERSION:
        first_records.convert_records(farm, draft)
        if not read_since_us(draft):
            write_since(draft, archive.exported_us, archive.ledger_end_us)
