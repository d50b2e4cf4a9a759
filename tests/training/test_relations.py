"""Relations fitted to made-up windows of one turbine, whose true loads are known."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from flightleader.core.settings.farm import TurbineType
from flightleader.models.bundle import GaugeScreen, IndicatorModel
from flightleader.models.estimate import estimate_dels
from flightleader.models.graph import export_relation
from flightleader.models.inference import run_graph
from flightleader.models.load_constants import THEORY
from flightleader.models.mean_function import MeanFunction
from flightleader.models.met_wakes import AXES, share_kept
from flightleader.models.priors import prior_terms
from flightleader.training import kernel
from flightleader.training.dataset import WindowSample
from flightleader.training.inputs import cascade, known_names
from flightleader.training.relation import Fit
from flightleader.training.relations import TrainingContext, fit_relations
from flightleader.training.residual import QUICK
from flightleader.training.simulated import simulated_examples

TURBINE = TurbineType(rotor_diameter_m=120, rated_power_kw=3600)  # rated wind is 10.6 m/s


def windows(wohler_m, speed, turbulence, dels, case="production", **signals):
    return pl.DataFrame(
        {
            "wind_speed_mean": speed,
            "wind_speed_std": speed * turbulence,
            "del:load": dels,
            **signals,
        }
    ).with_columns(load_case=pl.lit(case), wohler_m=wohler_m)


def examples(*rows):
    rows = pl.concat(rows, how="diagonal")
    return simulated_examples(rows, "load", rows["wohler_m"][0], TURBINE)


def fit_estimator(*rows, kind="other"):
    """Return a function that estimates other windows, and the relations."""
    seen = examples(*rows)
    features = {name: values[:, None] for name, values in seen.features.items()}
    fleet = WindowSample(
        ("T1",), seen.time_us, 0 * seen.cases[:, None], seen.cases[:, None], features
    )
    context = TrainingContext(kind, known_names(seen, fleet, kind), None, 0, {})
    model = IndicatorModel(
        seen.wohler_m, "", GaugeScreen(), relations=fit_relations(context, seen, QUICK)
    )

    def estimate(rows):
        unseen = examples(rows)
        return estimate_dels(model, context.graphs, unseen.features, unseen.cases)

    return estimate, model.relations


def production(wohler_m, count=1500, scatter=0.05, seed=0):
    rng = np.random.default_rng(seed)
    speed = rng.uniform(4, 16, count)
    turbulence = (0.06 + 0.4 / speed) * rng.lognormal(0, 0.18, count)
    dels = np.hypot(2000 * speed * turbulence, 600) * rng.lognormal(0, scatter, count)
    return windows(wohler_m, speed, turbulence, dels)


def stops(wohler_m, speed, swing, case="shutdown"):
    steady = np.hypot(200 * speed, 600) ** wohler_m / 2
    return windows(wohler_m, speed, 0.1, (steady + swing**wohler_m) ** (1 / wohler_m), case)


def test_the_graph_gives_what_was_fitted_in_any_batch():
    targets = examples(production(4)).targets()
    (inputs, *_) = cascade("production", {"own_wind", "own_log_gusts", "own_log_turbulence"})
    terms = prior_terms(THEORY, "production", "own", inputs.names, 4, 10, {"load": 8})
    prior, effort = Fit(MeanFunction.from_prior("own_wind", terms)), replace(QUICK, members=2)
    fit, graphs = prior.fit_to(targets, inputs.of_residual, effort, 0)[0], {}
    name = export_relation(fit.features, fit.mean_function, fit.residuals, graphs)
    other = examples(production(4, seed=1).with_columns(pl.col("^wind.*$") * 2)).quantities
    table = other.table(fit.features)
    outputs = run_graph(graphs[name], table)
    assert len(fit.residuals) == 2
    assert outputs == pytest.approx(fit.log_del(other), abs=1e-9)
    singly = [run_graph(graphs[name], row[None])[0] for row in table[:50]]
    assert singly == pytest.approx(outputs[:50], rel=1e-13)


def test_the_kernels_gradient_is_the_slope_of_its_negative_log_likelihood(monkeypatch):
    monkeypatch.setattr(kernel, "_single", lambda values: values)
    rng = np.random.default_rng(0)
    inputs, settings = rng.normal(size=(60, 2)), rng.normal(-0.7, 0.3, 8)
    data = inputs, inputs[:12], np.sin(inputs[:, 0]), rng.uniform(0.3, 1, 60)

    def value(at):
        return kernel.negative_log_likelihood(at, *data)[0]

    slopes = [(value(settings + step) - value(settings - step)) / 2e-5 for step in 1e-5 * np.eye(8)]
    assert kernel.negative_log_likelihood(settings, *data)[1] == pytest.approx(slopes, rel=1e-3)


@pytest.mark.parametrize("wohler_m", [4, 10])
def test_a_relation_gives_the_expected_damage_where_the_scatter_is_large_or_small(wohler_m):
    rng, rows = np.random.default_rng(1), production(wohler_m, 6000, scatter=0)
    scatter = np.where(rows["wind_speed_mean"] > 12, 0.02, 1 / wohler_m)
    estimate, _ = fit_estimator(rows.with_columns(pl.col("del:load") * rng.lognormal(0, scatter)))
    ratio = (estimate(rows).dels / rows["del:load"].to_numpy()) ** wohler_m
    calm, windy = (rows["wind_speed_mean"].is_between(*ends) for ends in ((7, 11), (13, 16)))
    assert np.median(ratio[calm]) == pytest.approx(np.exp(0.5), rel=0.15)
    assert np.median(ratio[windy]) == pytest.approx(1, rel=0.1)


def test_the_data_corrects_the_mean_function_within_its_range():
    def with_resonance(rows):
        at = (pl.col("wind_speed_mean") - 7) / 0.6
        return rows.with_columns(pl.col("del:load") * (1 + 0.5 * (-(at**2)).exp()))

    estimate, _ = fit_estimator(with_resonance(production(4)))
    speed = np.array([7, 10, 24.0])
    true = with_resonance(windows(4, speed, 0.1, np.hypot(200 * speed, 600)))
    found = estimate(true)
    assert found.dels[:2] == pytest.approx(true["del:load"][:2].to_numpy(), rel=0.05)
    assert found.dels[2] == pytest.approx(true["del:load"][2], rel=0.2)
    assert found.out_of_range.tolist() == [False, False, True]
    assert found.uncertainty[2] > 5 * found.uncertainty[1]


@pytest.mark.parametrize("factor", [0.16 / 0.14, 0.14 / 0.16])
def test_one_turbulence_class_tells_of_another(factor):
    """In design runs only the anemometer's noise varies the turbulence."""
    rng, speed = np.random.default_rng(0), np.repeat(np.arange(4, 25, 2.0), 12)
    turbulence = 0.15 * (0.75 + 5.6 / speed)
    dels = 900 * speed**0.8 * turbulence * rng.lognormal(0, 0.04, len(speed))
    read = turbulence * rng.lognormal(0, 0.02, len(speed))
    estimate, _ = fit_estimator(windows(4, speed, read, dels))
    found = estimate(windows(4, speed, read * factor, dels * factor))
    assert (found.dels**4).sum() == pytest.approx(((dels * factor) ** 4).sum(), rel=0.12)
    assert found.out_of_range.mean() > 0.7


def test_inputs_are_judged_together():
    estimate, _ = fit_estimator(production(4))
    found = estimate(windows(4, np.array([5, 15, 15.0]), np.array([0.19, 0.19, 0.09]), np.ones(3)))
    assert found.out_of_range.tolist() == [False, True, False]


def test_stops_in_light_wind_do_not_blow_up_those_in_a_gale():
    rng = np.random.default_rng(0)
    light, gale = rng.uniform(2.5, 4, 60), np.array([22.0])
    seen = stops(10, light, 45 * light**2 * rng.lognormal(0, 0.08, 60))
    estimate, _ = fit_estimator(production(10), seen)
    found, steady = estimate(stops(10, gale, 0 * gale)), np.hypot(200 * 22, 600)
    assert 0.7 * steady < found.dels[0] < 1.3 * steady
    assert found.out_of_range.all()


def test_the_prior_of_a_stop_gives_way_and_its_uncertainty_narrows():
    """These swings grow with the wind, where the prior has them fall with the thrust."""
    rng, speed, uncertainties = np.random.default_rng(0), np.array([15.0]), []
    for count in (0, 10, 300):
        winds = np.linspace(4, 18, count)
        seen = stops(4, winds, 500 * winds * rng.lognormal(0, 0.05, count), "emergency")
        true = stops(4, speed, 500 * speed, "emergency")
        found = fit_estimator(production(4), seen)[0](true)
        uncertainties.append(found.uncertainty[0])
        if count:
            assert found.dels[0] == pytest.approx(true["del:load"][0], rel=0.1)
    assert uncertainties[0] > 2 * uncertainties[1] > 4 * uncertainties[2]


@pytest.mark.parametrize("tells", [True, False])
def test_acceleration_is_used_if_it_helps(tells):
    rng, rows = np.random.default_rng(2), production(4, scatter=0.15)
    source = rows["del:load"] if tells else rows["del:load"].shuffle(0)
    sway = source / 20_000 * rng.lognormal(0, 0.03, rows.height)
    estimate, relations = fit_estimator(rows.with_columns(tower_acceleration_std=sway))
    assert ("acceleration" in relations[0].name) == tells
    with_sensor, without = (
        np.std(np.log(estimate(each).dels / rows["del:load"].to_numpy()))
        for each in (rows.with_columns(tower_acceleration_std=sway), rows)
    )
    assert without == pytest.approx(0.15, abs=0.015)
    assert with_sensor == pytest.approx(0.03 if tells else without, abs=0.015)


def swaying(rows):
    """A tower whose moment follows its acceleration, as in the FAST.Farm runs."""
    return rows.with_columns(tower_acceleration_std=pl.col("del:load") / 20_000)


def test_a_towers_load_follows_its_acceleration_from_the_first_hours():
    seen, unseen = (swaying(production(4, 45, scatter=0.3, seed=x)) for x in (0, 1))
    estimate, relations = fit_estimator(seen, kind="tower_fore_aft")
    assert relations[0].name == "production, with acceleration"
    assert estimate(unseen).dels == pytest.approx(unseen["del:load"].to_numpy(), rel=0.06)


def test_a_stop_that_was_never_measured_is_told_by_its_acceleration():
    estimate, _ = fit_estimator(swaying(production(4, 200, scatter=0.3)), kind="tower_fore_aft")
    hard = swaying(stops(4, np.full(2, 10.0), np.array([15_000, 30_000.0]), "emergency"))
    found = estimate(hard).dels
    assert found[1] / found[0] == pytest.approx(2, rel=0.1)


def test_counted_cycles_come_before_statistics_and_those_serve_where_they_lack():
    rng, rows = np.random.default_rng(0), production(4, 200, scatter=0.3)
    rows = swaying(rows).with_columns(
        pl.col("tower_acceleration_std") * rng.lognormal(0, 0.1, 200),
        tower_acceleration_del4=pl.col("del:load") / 9000,
    )
    estimate, _ = fit_estimator(rows, kind="tower_fore_aft")
    counted, plain = (
        np.std(np.log(estimate(each).dels / rows["del:load"].to_numpy()))
        for each in (rows, rows.drop("tower_acceleration_del4"))
    )
    assert counted < 0.02
    assert plain == pytest.approx(0.1, abs=0.02)


def test_shear_is_used_where_a_mast_gives_it():
    shear = np.random.default_rng(3).uniform(0.05, 0.4, 1500)
    rows = production(10, scatter=0.02).with_columns(shear_exponent=shear)
    rows = rows.with_columns((pl.col("del:load") ** 2 + (8000 * shear) ** 2).sqrt())
    estimate, relations = fit_estimator(rows, kind="blade_flapwise")
    assert "shear" in relations[0].name
    assert np.std(np.log(estimate(rows).dels / rows["del:load"].to_numpy())) < 0.03


def test_the_residual_fades_in_wakes_that_were_not_met_and_those_are_flagged():
    def behind(rows, distance_d):
        angles_deg = np.random.default_rng(0).uniform(-12, 12, rows.height)
        rows = rows.with_columns(wake_angle_deg=angles_deg, wake_distance_d=distance_d)
        return rows.with_columns(
            pl.col("del:load") * (1 + 0.3 * (pl.col("wake_angle_deg") / 2).cos()),
            free_wind_speed="wind_speed_mean",
        )

    met, deep = (
        behind(production(4), np.linspace(8, 10, 1500)),
        behind(production(4, 200, seed=1), 3.0),
    )
    targets = examples(met).targets()
    inputs = cascade("production", {"own_wind", "own_log_gusts", "log_wake_core", *AXES})[0]
    terms = prior_terms(THEORY, "production", "own", inputs.names, 4, 10, {"load": 8})
    prior, graphs = Fit(MeanFunction.from_prior("own_wind", terms)), {}
    fit = prior.fit_to(targets, inputs.of_residual, QUICK, 0)[0]
    name = export_relation(fit.features, fit.mean_function, fit.residuals, graphs)
    inside, outside = targets.quantities, examples(deep).quantities
    outside = outside.only(outside["wake_core"] > 2 * inside["wake_core"].max())
    points = fit.residuals[0].met_wakes
    assert share_kept(points, inside).mean() > 0.99
    assert share_kept(points, outside).max() < 0.3
    for each in (inside, outside):
        found = run_graph(graphs[name], each.table(fit.features))
        assert found == pytest.approx(fit.log_del(each), abs=1e-9)
    head_on = deep.filter(pl.col("wake_angle_deg").abs() < 3)
    assert fit_estimator(met)[0](head_on).out_of_range.all()


@pytest.mark.parametrize("unit", [1e-9, 1e5])
def test_runs_without_noise_are_followed_closely_in_any_unit(unit):
    ripple = 1 + 0.3 * (pl.col("wind_speed_mean") * pl.col("wind_speed_std") / 3).sin()
    rows = production(10, scatter=0).with_columns(pl.col("del:load") * ripple * unit)
    found = fit_estimator(rows)[0](rows)
    assert np.median(np.abs(found.dels / rows["del:load"].to_numpy() - 1)) < 0.03


def test_feathered_blades_do_not_pass_for_a_storm_where_the_wind_is_not_measured():
    power_kw = 3600 * (pl.col("wind_speed_mean") / 10.6).clip(0, 1) ** 3
    pitch_deg = 20 * (pl.col("wind_speed_mean") / 10.6 - 1).clip(0) ** (2 / 3)
    no_wind = pl.col("^wind.*$") * np.nan
    rows = production(10).with_columns(no_wind, power_mean=power_kw, pitch_mean=pitch_deg)
    seen = stops(10, np.full(3, 6.0), np.zeros(3))
    found = fit_estimator(rows, kind="blade_flapwise")[0](
        seen.with_columns(no_wind, power_mean=power_kw / 2, pitch_mean=pl.Series([5, 44, 60]))
    )
    assert found.dels == pytest.approx(found.dels[0], rel=0.15)
    assert found.dels[0] == pytest.approx(np.hypot(200 * 6, 600), rel=0.5)
