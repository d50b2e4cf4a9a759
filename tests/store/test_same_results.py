from polars.testing import assert_frame_equal

from flightleader.jobs.models import promote
from flightleader.ledger.ranking import TOTALS
from flightleader.ledger.tables import REPORTING, RESULT_TABLES
from flightleader.store.locations import open_store
from flightleader.tables import ALARMS, FAST_SCADA, LOADS, SCADA


def test_run_damage_and_report_equal_the_folders(trained, influx, cli, tmp_path):
    url = f"{influx.url}/same_results"
    store = open_store(url, trained.farm.config.name, create=True)
    promote(store, trained.bundle)
    ran = cli("run", trained.farm_file, "--store", url)
    assert ran.status == 0, ran.err
    for table in (SCADA, FAST_SCADA, LOADS, ALARMS, REPORTING, *RESULT_TABLES, TOTALS):
        assert_frame_equal(store.read(table), trained.store.read(table), check_exact=True)

    def answers(location):
        arguments, page = (trained.farm_file, "--store", location), tmp_path / "report.html"
        reported = cli("report", *arguments, "--out", page)
        assert reported.status == 0, reported.err
        return cli("damage", *arguments, "--json").json, page.read_text().splitlines()

    assert answers(url) == answers(trained.folder)
