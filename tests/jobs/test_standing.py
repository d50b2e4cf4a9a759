import pytest
from polars.testing import assert_frame_equal

from flightleader.clock import DAY_US, WINDOW_US, Span
from flightleader.jobs.ledger_state import read_state
from flightleader.jobs.standing import DESIGN_DAYS, STANDING, Standing
from flightleader.ledger.ranking import TOTALS
from flightleader.ledger.tables import DAILY
from flightleader.readers.farm_file import load_farm
from flightleader.store.parquet import ParquetStore
from tests.farms import edit_yaml


@pytest.fixture
def setting(trained, tmp_path):
    store = ParquetStore(tmp_path / "store", trained.farm.config.name, create=True)
    store.upsert(DAILY, trained.store.read(DAILY))
    name = next(iter(trained.farm.config.indicators))

    def standing(indicator=name):
        design = {"indicators": {indicator: {"design_del": 2, "design_life_years": 20}}}
        changes = {"lifetime": design, "layout": str(trained.farm_file.with_name("layout.csv"))}
        return Standing(
            load_farm(edit_yaml(trained.farm_file, tmp_path / "f.yaml", **changes)), store
        )

    per_window = 600 * 2 ** trained.farm.config.indicators[name].wohler_m
    return store, standing, per_window, trained.store.read(TOTALS), read_state(trained.store).extent


def test_the_design_line_follows_the_extent_as_it_grows_and_shrinks(setting):
    store, standing, per_window, ranking, whole = setting
    kept = standing()
    for start, end in ((5, 143), (5, 144), (5, 145), (5, 1500), (0, 1500), (0, 200), (150, 200)):
        extent = Span(whole.start_us + start * WINDOW_US, whole.start_us + end * WINDOW_US)
        kept.write(None, ranking, extent)
        days = store.read(DESIGN_DAYS)
        assert days["damage"].sum() == pytest.approx((end - start) * per_window)
        assert days.height == (extent.whole_days().end_us - extent.whole_days().start_us) / DAY_US


def test_a_correction_of_the_past_reaches_life_used_at_once(setting):
    store, standing, _, ranking, extent = setting
    kept = standing()
    kept.write(None, ranking, extent)
    before = store.read(STANDING)["life_used"].sum()
    kept.forget(Span(extent.start_us, extent.start_us + WINDOW_US))
    kept.write(None, ranking.with_columns(damage=2 * ranking["damage"]), extent)
    assert store.read(STANDING)["life_used"].sum() == pytest.approx(2 * before)


def test_a_design_that_is_gone_leaves_nothing_and_stops_nothing(setting, trained):
    store, standing, _, ranking, extent = setting
    standing().write(trained.bundle, ranking, extent)
    assert store.read(STANDING)["life_used"].count() == 6
    standing("misspelt").write(trained.bundle, ranking, extent)
    assert store.read(DESIGN_DAYS).is_empty()
    assert_frame_equal(store.read(STANDING), trained.store.read(STANDING))
