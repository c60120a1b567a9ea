from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning, FitWarning
from mortlib.evaluate.scores import PROBABILITIES, crps
from mortlib.models.rivals.age_walk import AgeWalk
from mortlib.models.withtrend import WithTrend

FORECAST = ["central", "lower80", "upper80", "lower95", "upper95"]


@pytest.fixture(scope="module")
def data(usa):
    return ml.group_ages(usa.sel(sex=["female", "male"]), "abridged", open_age=95)


@pytest.fixture(scope="module")
def panel(data):
    parts = [data * factor for factor in (1, 1.1, 1.2, 1.3)]
    return xr.concat(parts, "population").assign_coords(population=list("DCBA"))


@pytest.fixture(scope="module")
def test(data):
    models = {"lc": ml.LeeCarter(), "walk": AgeWalk()}
    return ml.backtest(models, data, origins=[1990, 2010], horizon=15)


def test_scores_equal_a_direct_computation(data, test):
    forecast = ml.LeeCarter().fit(data.sel(year=slice(1990))).forecast(2005)
    band, outcome = forecast.interval(0.8), data.mx.sel(year=slice(1991, 2005))
    e0, logs = ml.life_expectancy(outcome), np.log(forecast.mx / outcome)
    e65 = forecast.life_expectancy(65) - ml.life_expectancy(outcome, age=65)
    path = xr.concat([data.mx.sel(year=[1990]), forecast.mx], "year")
    expected = {
        "cases": 30,
        "e0_mae": abs(band.central - e0).mean(),
        "e0_bias": (band.central - e0).mean(),
        "e65_bias": e65.mean(),
        "log_mx_mae": abs(logs).mean(),
        "log_mx_bias": logs.mean(),
        "coverage80": ((band.lower <= e0) & (e0 <= band.upper)).mean(),
        "width80": (band.upper - band.lower).mean(),
        "crossovers": (forecast.mx.sel(sex="female") > forecast.mx.sel(sex="male")).mean(),
        "jumps": (path.diff("year") > 0).mean(),
    }
    found = test.scores("origin").loc["lc", 1990]
    for name, value in expected.items():
        assert found[name] == pytest.approx(float(value)), name
    by_age = test.sel(origin=1990).scores(["sex", "age"]).loc["lc", "male", 40]
    assert by_age.log_mx_bias == pytest.approx(float(logs.sel(sex="male", age=40).mean()))


def test_limits_that_are_not_asked_for_change_nothing_else(data, test):
    models, rounds = {"lc": ml.LeeCarter(), "walk": AgeWalk()}, {"origins": [1990, 2010]}
    some = ml.backtest(models, data, horizon=15, limits=["e0"], **rounds)
    assert some.scores().equals(test.scores())
    assert some.scores(of="e65").coverage95.isna().all() and "crps" not in some.log_mx
    none = ml.backtest(models, data, horizon=15, limits=[], **rounds).scores()
    assert "coverage95" not in none and none.equals(test.scores()[list(none)])


def test_only_outcomes_that_exist_are_scored(test):
    assert test.scores("origin").loc["lc"].cases.tolist() == [30, 18]
    assert test.sel(year=slice(2005, 2011)).scores().cases.tolist() == [4, 4]
    assert len(test.to_dataframe()) == 2 * 48 * 2


@pytest.mark.filterwarnings("ignore::mortlib.errors.FitWarning")
@pytest.mark.parametrize(
    "model",
    [
        ml.Ensemble(),
        ml.LeeCarter(adjust="e0"),
        ml.LiLee(across="population"),
        ml.ModifiedLeeCarter(),
        ml.TVF(),
        AgeWalk(),
    ],
    ids=lambda model: type(model).__name__,
)
def test_data_after_an_origin_cannot_change_its_forecast(panel, model):
    panel = panel.isel(population=[0, 1]).sel(year=slice(1970, 2003))
    noise = np.random.default_rng(0).uniform(0.8, 1.2, panel.mx.shape)
    changed = panel.where(panel.year <= 1995, panel.mx * noise)
    first, second = (
        ml.backtest(model, d, origins=[1995, 2000], horizon=3) for d in (panel, changed)
    )
    assert first.failures.empty
    for part in ("ex", "log_mx"):
        before, after = (getattr(found, part)[FORECAST] for found in (first, second))
        assert before.notnull().all().to_dataarray().all()
        xr.testing.assert_identical(before.sel(origin=1995), after.sel(origin=1995))
        assert (before.central != after.central).sel(origin=2000).all()


def test_a_period_that_straddles_the_origin_is_not_seen(data):
    periods = ml.group_years(data, 5, weights="equal")
    found = ml.backtest(AgeWalk(), periods, origins=1992, horizon=12)
    direct = AgeWalk().fit(periods.sel(year=slice(1985))).forecast(2000).life_expectancy()
    assert found.ex.year.values.tolist() == [[1994, 1999, 2004]]
    np.testing.assert_allclose(found.ex.central.sel(age=0).squeeze(), direct)


def test_a_failed_fit_is_isolated_counted_and_scored_as_no_change(panel):
    hole = (panel.population == "B") & (panel.sex == "male") & (panel.year == 1970)
    broken = panel.where(~(hole & (panel.age == 5)), 0)
    models = {"alone": ml.LeeCarter(), "joint": ml.StackedLeeCarter()}
    with pytest.warns(FitWarning, match="3 fit.s. failed"):
        found = ml.backtest(models, broken, origins=2000, horizon=5)
    assert found.failures[["model", "population", "sex"]].values.tolist() == [
        ["alone", "B", "male"],
        ["joint", "B", "female"],
        ["joint", "B", "male"],
    ]
    assert found.failures.message.str.startswith("mx is 0 at age 5, year 1970").all()
    assert found.scores()[["cases", "failures"]].values.tolist() == [[40, 1], [40, 2]]
    cell = {"population": "B", "sex": "male"}
    stay = float(ml.life_expectancy(panel.sel(year=2000, **cell)))
    np.testing.assert_allclose(found.ex.central.sel(model="alone", age=0, **cell), stay)
    clean = ml.backtest(models, panel, origins=2000, horizon=5).ex.central
    xr.testing.assert_allclose(*(c.drop_sel(population="B") for c in (found.ex.central, clean)))


@dataclass(frozen=True)
class Fussy:
    def fit(self, data):
        if "C" in data.population:
            raise RuntimeError("not C")
        return AgeWalk().fit(data)


def test_any_error_of_a_users_model_is_a_failure(panel):
    with pytest.warns(FitWarning, match="not C"):
        found = ml.backtest(Fussy(), panel, origins=2000, horizon=2)
    assert found.failures.population.tolist() == ["C", "C"]


def test_populations_may_cover_different_years(panel):
    ragged = panel.where((panel.population != "C") | ((panel.year >= 1995) & (panel.year < 2003)))
    found = ml.backtest(AgeWalk(), ragged, origins=[1990, 2000], horizon=5)
    assert found.scores("population").cases.tolist() == [20, 4, 20, 20]
    alone = ml.backtest(AgeWalk(), panel.sel(population="C"), origins=2000, horizon=2, start=1995)
    xr.testing.assert_allclose(
        found.ex.central.sel(population=["C"], origin=[2000], horizon=[1, 2]), alone.ex.central
    )


def test_raw_old_ages_and_zeros_can_be_outcomes(data):
    raw = data.copy(deep=True)
    raw.mx.loc[{"year": 2002, "age": 95}] = np.nan
    raw.mx.loc[{"year": 2001, "age": 5}] = 0
    with pytest.warns(DataWarning, match="oldest ages"):
        found = ml.backtest(AgeWalk(), raw, origins=2000, horizon=2)
    assert int(found.log_mx.observed.isnull().sum()) == 2
    assert np.isfinite(found.scores().values).all()


def test_a_method_that_needs_a_target_gets_the_trend(data):
    model = ml.ModifiedLeeCarter()
    found = ml.backtest([model, WithTrend(model=model)], data, origins=2000, horizon=5).scores()
    assert found.index.tolist() == ["ModifiedLeeCarter()", "WithTrend(model=ModifiedLeeCarter())"]
    np.testing.assert_allclose(found.iloc[0], found.iloc[1])


def test_the_true_e0_leaves_only_the_age_pattern(data):
    found = ml.backtest([ml.LeeCarter(), AgeWalk()], data, origins=1990, horizon=9, true_e0=True)
    assert (found.scores().e0_mae < 1e-7).all()
    targets = ml.life_expectancy(data.sel(year=slice(1991, 1999)))
    direct = ml.LeeCarter().fit(data.sel(year=slice(1990))).project(targets).mx
    np.testing.assert_allclose(found.log_mx.central[0].squeeze(), np.log(direct), atol=1e-7)


def test_scores_are_named_for_the_first_age(data):
    frame = data.sel(sex="male", age=slice(70, None), drop=True).to_dataframe().reset_index()
    found = ml.backtest(AgeWalk(), frame, origins=2000, horizon=3).scores()
    assert found.columns[2:5].tolist() == ["e70_mae", "e70_bias", "log_mx_mae"]


@pytest.mark.parametrize("z", [0, 0.7, -1.5, 4])
def test_crps_is_close_to_the_normal_formula(z):
    normal = NormalDist()
    exact = z * (2 * normal.cdf(z) - 1) + 2 * normal.pdf(z) - np.pi**-0.5
    quantiles = np.array([normal.inv_cdf(p) for p in PROBABILITIES])
    assert crps(quantiles, np.array(z)) == pytest.approx(exact, rel=0.02)


@pytest.mark.filterwarnings("ignore::mortlib.errors.FitWarning")
def test_resampling_draws_whole_populations():
    world = ml.datasets.wpp2024().isel(population=slice(30)).sel(year=slice(2010))
    found = ml.backtest({"a": AgeWalk(), "b": ml.LeeCarter()}, world, origins=2000, horizon=10)
    row, errors = found.compare("a").loc["b"], found.scores("population").e0_mae
    lead = errors["b"] - errors["a"]
    assert row.difference == pytest.approx(lead.mean())
    assert row.reduction == pytest.approx(lead.mean() / errors["b"].mean())
    assert row.wins == (lead > 0).mean()
    assert row.difference_upper - row.difference_lower == pytest.approx(3.92 * lead.sem(), rel=0.15)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"origins": [2019]}, "origin 2019 needs data"),
        ({"origins": [1900]}, "run from 1950 to 2019"),
        ({"origins": []}, "calendar years"),
        ({"origins": "1990"}, "calendar years"),
        ({"horizon": 0}, "horizon must"),
        ({"limits": ["e70"]}, "Each of limits"),
        ({"models": ml.LeeCarter}, "must be an instance"),
        ({"models": [AgeWalk(), AgeWalk()]}, "distinct"),
    ],
)
def test_bad_arguments_are_refused(data, options, words):
    with pytest.raises(DataError, match=words):
        ml.backtest(**{"models": AgeWalk(), "data": data, "origins": 2000, "horizon": 5, **options})


def test_bad_questions_are_refused(test):
    for call, words in [
        (lambda: test.scores("country"), "by must be"),
        (lambda: test.scores("age", of="e0"), "of must be"),
        (lambda: test.sel(origin=1991), "no origin 1991"),
        (lambda: test.compare("lc"), "two or more populations"),
    ]:
        with pytest.raises(DataError, match=words):
            call()


def test_limits_are_scored_by_the_rule_of_the_backtest(usa):
    women = ml.group_ages(usa.sel(sex="female"), "abridged", open_age=100)
    found = ml.backtest(ml.LeeCarter(), women, origins=2000, horizon=5, a0="midpoint")
    forecast = ml.LeeCarter(a0="midpoint").fit(women.sel(year=slice(2000))).forecast(2005)
    scored = found.ex.sel(age=65).squeeze()
    np.testing.assert_allclose(scored.lower95, forecast.interval(age=65).lower)


def test_a_model_of_both_sexes_is_blamed_for_its_first_failure(usa):
    class Coherent:
        def fit(self, data):
            if data.sizes["sex"] == 2:
                raise RuntimeError("the first cause")
            return ml.PMD(coherent=True).fit(data)

    with pytest.warns(FitWarning, match="2 fit.s. failed"):
        found = ml.backtest(Coherent(), usa.sel(sex=["female", "male"]), origins=2000, horizon=2)
    assert found.failures.message.str.contains("the first cause").all()
