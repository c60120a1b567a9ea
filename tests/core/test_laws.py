import math

import numpy as np
import pytest

import mortlib as ml
from mortlib import laws
from mortlib.errors import DataError

E = math.e


@pytest.mark.parametrize(
    ("law", "parameters", "at_two"),
    [
        (laws.de_moivre, dict(omega=10), 1 / 8),
        (laws.gompertz, dict(b=5, c=3), 45),
        (laws.makeham, dict(a=1, b=5, c=3), 46),
        (
            laws.thiele,
            dict(a1=2, b1=1, a2=3, b2=2, c=5, a3=4, b3=2),
            2 / E**2 + 3 / E**9 + 4 * E**4,
        ),
        (laws.perks, dict(a=1, b=5, c=3, d=2), 46 / 19),
        (laws.weibull, dict(alpha=3, beta=4), 24),
        (laws.beard, dict(b=3, u=0.5, d=2), 3 * E / (1 + 2 * E)),
        (laws.siler, dict(a1=2, b1=1, a2=3, a3=4, b3=2), 2 / E**2 + 3 + 4 * E**4),
        (
            laws.heligman_pollard,
            dict(a=0.5, b=7, c=0.5, d=3, e=2, f=2 * E**2, g=5, h=3),
            1 / 8 + 3 / E**8 + 45,
        ),
        (
            laws.rogers_little,
            dict(a=[1, 2, 3, 4, 5], alpha=[1, 2, 3, 4], mu=[2, 1], lam=[7, 2]),
            1 + 2 / E**2 + 3 / E + 4 * E ** (-3 - E**-2) + 5 * E**8,
        ),
    ],
)
def test_each_law_follows_table_3_1(law, parameters, at_two):
    assert law(2, **parameters) == pytest.approx(at_two)
    assert law(np.arange(3), **parameters)[2] == pytest.approx(at_two)


def test_brass_is_a_line_in_the_logits_and_keeps_labels(usa):
    lx = ml.life_table(usa.sel(year=2000)).lx
    moved = laws.brass(lx, alpha=0.3, beta=1.2)
    assert moved.dims == lx.dims and (moved.sel(age=0) == 1).all()
    np.testing.assert_allclose(laws.brass_logit(moved), 0.3 + 1.2 * laws.brass_logit(lx))
    assert laws.brass_logit(0.2) == pytest.approx(math.log(2))


def test_values_outside_a_law_are_refused():
    with pytest.raises(DataError, match="below omega"):
        laws.de_moivre(np.arange(101), omega=100)
    with pytest.raises(DataError, match="radix"):
        laws.brass_logit(100_000)
    with pytest.raises(DataError, match="beta must be positive"):
        laws.brass(0.5, beta=0)
