"""The mx, qx and lx of one life table give one answer in every public function."""

import inspect

import numpy as np
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import mortlib as ml
from mortlib import evaluate
from mortlib.core.ax_rules import DEFAULT_A0
from mortlib.models import rivals, rotation, tvf, un

pytestmark = pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
TO = 2024
TARGETS = xr.DataArray([[86.0], [82.0]], {"sex": ["female", "male"], "year": [2050]})


def both_sexes():
    usa = ml.datasets.usa().sel(sex=["female", "male"], year=slice(2004, 2019))
    return ml.group_ages(usa, "abridged", open_age=100).mx


RATES = both_sexes()
PEERS = ml.life_expectancy(RATES * xr.DataArray(np.linspace(0.8, 1.2, 5), dims="population"))
PATTERN = un.decline_pattern(ml.datasets.wpp2024().sel(year=slice(2000, 2010)))


def forecast_of(model, **options):
    return lambda data, a0: model(a0=a0, **options).fit(data).forecast(TO).mx


def projection_of(model, **options):
    return lambda data, a0: model(a0=a0, **options).fit(data).project(TARGETS).mx


def with_trend(data, a0):
    return ml.WithTrend(model=ml.LeeCarter(a0=a0)).fit(data).forecast(TO).mx


def backtest(data, a0):
    test = ml.backtest(ml.LeeCarter(a0=a0), data, origins=2015, horizon=3, limits=["e0"], a0=a0)
    return test.ex


def observed_k(data, a0):
    return ml.LeeCarter(a0=a0).fit(RATES).observed_k(data)


def jumps_from_observed(data, a0):
    """Every other rate is just above the last observed one, and the rest are just below."""
    last = ml.as_data(data, a0=a0).mx.isel(year=[-1])
    nudges = 1 + 1e-6 * (-1) ** np.arange(last.sizes["age"])
    forecast = ml.Forecast(last.assign_coords(year=[2020]) * nudges, None, a0)
    return evaluate.jumps(forecast, observed=data)


def extend_model_tables(data, a0):
    by_level = data.isel(year=slice(0, 12, 2)).drop_vars("period_length").rename(year="e0")
    by_level = by_level.assign_coords(e0=np.arange(70, 85, 2.5))
    return rotation.extend_model_tables(by_level, to=90, a0=a0).ax


def binomial_check(data):
    observed = RATES.to_dataset().assign(exposure=1e5)
    return evaluate.binomial_check(observed, data).ratio


WITH_A_RULE = {
    "as_data": lambda data, a0: ml.as_data(data, a0=a0).mx,
    "read": lambda data, a0: ml.read(data.to_dataframe()[list(data)], a0=a0).mx,
    "life_table": ml.life_table,
    "life_expectancy": ml.life_expectancy,
    "variance_of_age_at_death": ml.variance_of_age_at_death,
    "annuity": lambda data, a0: ml.annuity(data, 0.02, age=[0, 85], a0=a0),
    "arriaga": lambda data, a0: ml.arriaga(data.sel(year=2004), data.sel(year=2019), a0=a0),
    "group_ages": lambda data, a0: ml.group_ages(data, open_age=85, a0=a0),
    "ungroup": lambda data, a0: ml.ungroup(data.sel(year=2019), a0=a0),
    "backtest": backtest,
    "decline_pattern": lambda data, a0: un.decline_pattern(data, min_pairs=1, a0=a0),
    "extend_model_tables": extend_model_tables,
    "observed_k": observed_k,
    "jumps": jumps_from_observed,
    "LeeCarter": forecast_of(ml.LeeCarter, adjust="e0"),
    "StackedLeeCarter": forecast_of(ml.StackedLeeCarter),
    "LiLee": forecast_of(ml.LiLee),
    "Ensemble": forecast_of(ml.Ensemble),
    "TVF": forecast_of(ml.TVF, trend="random-walk"),
    "CoDa": forecast_of(ml.CoDa),
    "FixedGain": forecast_of(ml.FixedGain),
    "HyndmanUllah": forecast_of(ml.HyndmanUllah),
    "ProductRatio": forecast_of(ml.ProductRatio),
    "AgeWalk": forecast_of(rivals.AgeWalk),
    "Frontier": forecast_of(rivals.Frontier, reference=PEERS),
    "DoubleGap": forecast_of(rivals.DoubleGap, reference=PEERS),
    "DoubleLogistic": forecast_of(rivals.DoubleLogistic, reference=PEERS),
    "WithTrend": with_trend,
    "RobustRotation": projection_of(ml.RobustRotation),
    "ModifiedLeeCarter": projection_of(ml.ModifiedLeeCarter),
    "PMD": projection_of(ml.PMD, pattern=PATTERN),
}
WITHOUT_A_RULE = {
    "prepare": lambda data: ml.prepare(data).mx,
    "kannisto": ml.kannisto,
    "group_years": lambda data: ml.group_years(data, 4, weights="equal"),
    "pool": lambda data: ml.pool(data, "sex", weights="equal"),
    "crossovers": evaluate.crossovers,
    "modal_age": evaluate.modal_age,
    "binomial_check": binomial_check,
    "tournament_data": evaluate.tournament_data,
    "graduate": tvf.graduate,
    "inverse_log_mortality": tvf.inverse_log_mortality,
    "age_at_rate": lambda data: tvf.age_at_rate(data, 0.05),
    "improvement_rate": tvf.improvement_rate,
    "AdultModel": lambda data: tvf.AdultModel(form="LC").fit(data).parameters,
    "RotationModel": lambda data: rotation.RotationModel().fit(data).bx,
}
# These take counts, an index or one named column, and no table of rates.
TAKE_NO_TABLE = {
    "life_expectancy_interval",
    "mx_from_qx",
    "mx_from_lx",
    "solve_k",
    "model_life_table",
    "RandomWalk",
    "ExpLogTrend",
    "greville",
    "force_of_age_increase",
    "split_modal_age",
    "random_intercept_logit",
    "entrants",
    "CBD",
    "APC",
    "RenshawHaberman",
    "M7",
    "Plat",
}

# A failure names its seed, which shrinking would not make any clearer.
few_tables = settings(max_examples=2, phases=[Phase.generate])
seeds = st.integers(0, 2**32 - 1)


def assert_one_answer(function, seed, a0):
    """Compare on US rates at a random level, with noise."""
    rng = np.random.default_rng(seed)
    mx = RATES * rng.uniform(0.8, 1.2) * rng.lognormal(0, 0.01, RATES.shape)
    table = ml.life_table(mx, a0=a0, radix=100_000)
    expected = function(table[["mx"]])
    for column in ("qx", "lx"):
        # qx and lx need ex for the open group. Their rates are solved to 1e-11.
        xr.testing.assert_allclose(function(table[[column, "ex"]]), expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", WITH_A_RULE)
@few_tables
@given(seed=seeds, a0=st.sampled_from(["midpoint", "coale-demeny"]))
def test_under_the_rule_that_is_given(name, seed, a0):
    assert_one_answer(lambda data: WITH_A_RULE[name](data, a0=a0), seed, a0)


@pytest.mark.parametrize("name", WITHOUT_A_RULE)
@few_tables
@given(seed=seeds)
def test_under_the_default_rule(name, seed):
    assert_one_answer(WITHOUT_A_RULE[name], seed, DEFAULT_A0)


def test_no_public_function_or_model_is_left_out():
    public = set()
    for package in (ml, evaluate, rivals, rotation, tvf, un):
        for name in package.__all__:
            member = getattr(package, name)
            if inspect.isfunction(member) or (inspect.isclass(member) and hasattr(member, "fit")):
                public.add(name)
    assert public - {*WITH_A_RULE, *WITHOUT_A_RULE} == TAKE_NO_TABLE
