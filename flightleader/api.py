"""The functions `flightleader.run` and `flightleader.damage`, and the job behind a run."""

from pathlib import Path
from typing import Any

from flightleader.core.feedback import Feedback
from flightleader.core.python_feedback import python_feedback
from flightleader.core.settings.farm import Farm
from flightleader.ingest.farm_file import load_farm
from flightleader.ingest.files_read import settings_fingerprint
from flightleader.jobs.opening import open_record
from flightleader.jobs.outputs import REPORT_NAME
from flightleader.jobs.run import run_files
from flightleader.store.atomic_files import write_atomically
from flightleader.store.base import Store
from flightleader.store.ledger_state import read_state
from flightleader.store.parquet import ParquetStore
from flightleader.views.damage import damage_view
from flightleader.views.quality import warn_of_failing_signals
from flightleader.views.records import read_events
from flightleader.views.results import Results, read_results

_REPORTED = ".reported"  # holds a fingerprint of what the report was made from


def run_job(
    farm: Farm, store: Store, feedback: Feedback, reimport: bool = False, drop_history: bool = False
) -> Results:
    """Read the farm's files into the store, train if a model is due, and return the results.

    With `reimport`, every stored observation is replaced by those of the files. If that would drop
    history which no file holds, it needs `drop_history` too.
    """
    with feedback.holding():
        cached = run_files(farm, store, feedback, reimport, drop_history)
        data_range = read_state(store).data_range
        warn_of_failing_signals(cached, data_range, feedback)
        read_events(farm, cached, feedback)
        return damage_view(farm, cached, feedback).detail


def _keep_report(results: Results, store: ParquetStore, feedback: Feedback) -> None:
    """Write the store's report, unless program, settings and store are all as they were."""
    fingerprint_file, report = store.folder / _REPORTED, store.folder / REPORT_NAME
    basis = f"{settings_fingerprint(results.farm)} {store.fingerprint()}"

    def fingerprint() -> bytes:
        return f"{basis} {report.stat().st_mtime_ns}".encode()

    if (
        report.is_file()
        and fingerprint_file.is_file()
        and fingerprint_file.read_bytes() == fingerprint()
    ):
        return
    with feedback.step("Writing the report"):
        from flightleader.report.farm_report import write_report  # its libraries are slow to load

        write_report(results, report)
        write_atomically(fingerprint_file, lambda path: path.write_bytes(fingerprint()))


def run_and_report(
    farm_file: str | Path,
    store: str | Path,
    feedback: Feedback,
    reimport: bool = False,
    drop_history: bool = False,
) -> tuple[Results, Path | None]:
    """Run the job for a farm file, and return the results and the report's path.

    `store` is a folder or an InfluxDB URL, and is created if it is new. Only a folder keeps a
    report, so for InfluxDB the path is None.
    """
    farm = load_farm(Path(farm_file))
    opened = open_record(farm, store, feedback, create=True)
    results = run_job(farm, opened, feedback, reimport, drop_history)
    if not isinstance(opened, ParquetStore):
        return results, None
    _keep_report(results, opened, feedback)
    return results, opened.folder / REPORT_NAME


def refresh_report(farm: Farm, store: Store, feedback: Feedback) -> None:
    """Bring a folder store's report up to date, so that it shows no replaced results."""
    if isinstance(store, ParquetStore):
        _keep_report(read_results(farm, store), store, feedback)


def run(farm_file: str | Path, store: str | Path) -> list[dict[str, Any]]:
    """Do what `flightleader run` does, and return the ranking as `damage` does."""
    with python_feedback() as feedback:
        return run_and_report(farm_file, store, feedback)[0].ranking.to_dicts()


def damage(farm_file: str | Path, store: str | Path) -> list[dict[str, Any]]:
    """Return the rows of `flightleader damage --json` for a farm file and its store."""
    with python_feedback() as feedback:
        farm = load_farm(Path(farm_file))
        return damage_view(farm, open_record(farm, store, feedback), feedback).rows.to_dicts()
