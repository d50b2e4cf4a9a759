"""A command shows the diagnostics that bear on its own answer, the worst first."""

import shutil

import pytest

from flightleader.cli.main import main
from flightleader.core.diagnostics import Code, Severity
from tests.farms import edit_yaml

ONE_HOUR = "--from", "2025-02-01T00:00Z", "--to", "2025-02-01T01:00Z"
OF_THE_RECORD = [Code.SIMULATED_FARM, Code.DATA_WITHDRAWN]


@pytest.fixture(scope="module")
def arguments(trained, tmp_path_factory, coarse_fits):
    """Name the trained farm with an hour withdrawn, and with a seed that its model did not have.

    The withdrawal is a note on the record. The outdated model is serious, and is found later.
    """
    folder = tmp_path_factory.mktemp("diagnostics")
    store = "--store", str(shutil.copytree(trained.folder, folder / "store"))
    with coarse_fits(), pytest.raises(SystemExit, match="0"):
        main(["withdraw", str(trained.farm_file), *store, *ONE_HOUR, "--turbine", "T02"])
    layout = str(trained.farm_file.with_name("layout.csv"))
    farm_file = edit_yaml(trained.farm_file, folder / "f.yaml", layout=layout, training={"seed": 7})
    return farm_file, *store


@pytest.mark.parametrize("command", ["quality", "curtailment"])
def test_an_answer_that_needs_no_model_says_nothing_of_it(cli, arguments, command):
    outcome = cli(command, *arguments)
    codes = [code for code in outcome.codes if code != Code.ENERGY_LEFT_OUT]
    assert (outcome.status, codes) == (0, OF_THE_RECORD)


def test_the_site_has_diagnostics_of_its_wind_and_none_of_the_loads(cli, arguments):
    codes = cli("site", *arguments).codes
    assert {*OF_THE_RECORD, Code.SHORT_TERM_WIND} <= set(codes)
    assert Code.MODEL_OUTDATED not in codes
    assert codes.index(Code.SHORT_TERM_WIND) < codes.index(Code.DATA_WITHDRAWN)


@pytest.mark.parametrize(
    ("command", "options"), [("damage", ()), ("validation", ()), ("ledger", ONE_HOUR)]
)
def test_an_answer_of_the_model_puts_a_serious_diagnostic_first(cli, arguments, command, options):
    outcome = cli(command, *arguments, *options)
    assert outcome.status == 0
    assert {*OF_THE_RECORD, Code.MODEL_OUTDATED} <= set(outcome.codes)
    severities = [code.severity for code in outcome.codes]
    assert severities == sorted(severities, reverse=True)
    assert (severities[0], severities[-1]) == (Severity.SERIOUS, Severity.NOTE)
