import numpy as np
import pytest

import ocp
from simulator.errors import InputError

MEASURES = [ocp.Mean(), ocp.MeanDeviation(0.7), ocp.Cvar(0.25), ocp.Cvar(0.9), ocp.WorstCase()]


def test_values_worked_by_hand():
    gains, probability = np.array([[4.0, 1.0, 2.0]]), np.array([0.5, 0.1, 0.4])
    expected = [2.9, 2.9 - 0.7 * np.sqrt(1.29), (0.1 + 0.15 * 2) / 0.25, (0.1 + 0.8 + 0.4 * 4) / 0.9, 1]
    assert [risk.exact(gains, probability)[0] for risk in MEASURES] == pytest.approx(expected)


@pytest.mark.parametrize("risk", MEASURES)
def test_the_smooth_form_is_close_never_above_and_has_the_right_derivatives(risk):
    random = np.random.default_rng(0)
    gains, probability = 1e6 * random.normal(3, 1, (40, 8)), random.dirichlet(np.ones(8))
    gains[:10, 1] = gains[:10].min(axis=1) + 1e3  # near ties, where the corners are
    value, slopes = risk.smooth(gains, probability)
    gap = risk.exact(gains, probability) - value
    assert (gap >= -1e-6).all() and (gap <= 0.05 * gains.std(axis=1)).all()
    for r, step in enumerate(np.eye(8)):
        ahead, behind = (risk.smooth(gains + sign * step, probability)[0] for sign in (1, -1))
        assert slopes[:, r] == pytest.approx((ahead - behind) / 2, abs=1e-6)


@pytest.mark.parametrize("risk", MEASURES)
@pytest.mark.parametrize("sure", [0.0, 50.0])
def test_a_sure_gain_is_its_own_measure(risk, sure):
    value, slopes = risk.smooth(np.full((1, 5), sure), np.full(5, 0.2))
    assert (value[0], slopes.sum()) == pytest.approx((sure, 1), rel=1e-3)


@pytest.mark.parametrize("make", [lambda: ocp.Cvar(0), lambda: ocp.Cvar(20), lambda: ocp.MeanDeviation(-1)])
def test_senseless_options_are_refused(make):
    with pytest.raises(InputError):
        make()
