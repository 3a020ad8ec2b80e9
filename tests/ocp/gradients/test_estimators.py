import itertools

import numpy as np
import pytest

from ocp.driving.gradient_quality import angle
from ocp.errors import EvaluationError
from ocp.gradients.catalog import GRADIENTS
from ocp.gradients.covariance import Covariance
from ocp.gradients.differences import SPSA, FiniteDifferences
from ocp.gradients.ensemble import CmaEnOpt, EnOpt, StoSAG
from ocp.gradients.regression import held_out_errors
from simulator.errors import InputError
from tests.ocp.gradients.probes import FunctionProbe, layout, rosenbrock_angles

SLOPES = np.random.default_rng(0).normal(size=(3, 2, 8))  # realizations, functions, controls
CORNER = [0, 0, 0, 0.5, 1, 1, 0.001, 0.3]


def linear(r, x):
    return 1e3 * r[:, None] + np.einsum("sfc,sc->sf", SLOPES[r], x)


def estimate(options, function=linear, x=CORNER, realizations=1, shape=(2, 4)):
    return options.estimator(layout(*shape))(FunctionProbe(function, x, realizations))


@pytest.mark.parametrize(
    "options",
    [
        FiniteDifferences(),
        FiniteDifferences(central=True),
        StoSAG(perturbations=90, smoothing="none"),
        StoSAG(perturbations=90, smoothing="none", correlation="gaussian", correlation_days=250),
        StoSAG(perturbations=90, smoothing="none", correlation="exponential", correlation_days=900),
        EnOpt(perturbations=90, smoothing="none", combine="individual"),
        CmaEnOpt(perturbations=90),
    ],
)
def test_linear_functions_are_met_exactly_even_on_bounds(options):
    np.testing.assert_allclose(estimate(options, realizations=3), SLOPES.mean(axis=0), atol=1e-7)


def test_central_differences_are_of_second_order():
    def cubic(_, x):
        return np.sum(x**3, axis=1, keepdims=True)

    for central, error in ((False, 0.0151), (True, 1e-4)):
        found = estimate(FiniteDifferences(size=0.01, central=central), cubic, [0.5] * 8)
        np.testing.assert_allclose(found, 0.75 + error)


@pytest.mark.parametrize(
    "options",
    [
        SPSA(samples=8000),
        StoSAG(perturbations=24000, fit="cross-covariance", correlation_days=0),
        StoSAG(perturbations=24000, combine="pooled", smoothing="none"),
    ],
)
def test_many_samples_leave_no_bias_at_bounds(options):
    x = [0, 0, 0, 0, 1, 1, 1, 1]
    np.testing.assert_allclose(estimate(options, x=x, realizations=3), SLOPES.mean(axis=0), atol=0.08)


@pytest.mark.parametrize(("baseline", "smoothings"), list(itertools.product(["current", "mean"], range(3))))
def test_directions_are_those_of_the_published_formulas(baseline, smoothings):
    smoothing = ("none", "single", "double")[smoothings]
    options = StoSAG(
        perturbations=6,
        baseline=baseline,
        smoothing=smoothing,
        correlation="exponential",
        correlation_days=300,
    )
    probe = FunctionProbe(linear, [0.5] * 8, 3)
    found = options.estimator(layout(2, 4))(probe)[0]
    r, points = map(np.array, zip(*probe.paid_for, strict=True))
    u, j = points - 0.5, linear(r, points)[:, 0]
    u, j = (u - u.mean(axis=0), j - j.mean()) if baseline == "mean" else (u, j - linear(r, 0 * u + 0.5)[:, 0])
    c = np.kron(np.eye(2), np.exp(-np.abs(np.subtract.outer(range(4), range(4)))))
    assert angle(found, np.linalg.matrix_power(c, smoothings) @ np.linalg.pinv(u, 1e-9) @ j) < 1e-4


@pytest.mark.parametrize(
    ("options", "realizations", "each"),
    [
        (StoSAG(), 100, {1}),
        (StoSAG(), 1, {20}),
        (StoSAG(perturbations=30), 20, {1, 2}),
        (StoSAG(perturbations=5), 20, {0, 1}),
        (SPSA(), 1, {2}),
        (FiniteDifferences(), 2, {8}),
    ],
)
def test_simulations_are_spread_evenly_over_realizations(options, realizations, each):
    probe = FunctionProbe(lambda r, x: x[:, :1], [0.5] * 8, realizations)
    options.estimator(layout(2, 4))(probe)
    assert set(np.bincount([r for r, _ in probe.paid_for], minlength=realizations)) == each


def test_one_spsa_sample_has_the_true_slope_along_it():
    for found, slopes in zip(estimate(SPSA(), x=[0.5] * 8), SLOPES[0], strict=True):
        assert found @ found == pytest.approx(found @ slopes)


def test_only_the_first_ensemble_has_random_means():
    estimator = EnOpt(perturbations=400, size=1e-3, smoothing="none", random_means=0.6).estimator(
        layout(2, 4)
    )
    first, second = (FunctionProbe(linear, CORNER) for _ in range(2))
    assert estimator(first).reshape(2, 2, 4).sum(axis=2) == pytest.approx(
        SLOPES[0].reshape(2, 2, 4).sum(axis=2), abs=0.01
    )
    points = np.reshape([x for _, x in first.paid_for], (400, 2, 4))
    assert (points.min(), points.max()) == pytest.approx((0.2, 0.8), abs=0.01)
    assert np.ptp(points, axis=2).max() < 0.01 and abs(np.corrcoef(points[..., 0].T)[0, 1]) < 0.15
    estimator(second)
    assert np.abs([x - CORNER for _, x in second.paid_for]).max() < 0.01


def test_the_mean_of_individual_gradients_has_the_true_length():
    options = StoSAG(perturbations=4000, combine="individual", correlation_days=0)
    found = estimate(options, lambda r, x: linear(0 * r, x), [0.5] * 8, realizations=2000)
    np.testing.assert_allclose(found, SLOPES[0], atol=0.15)


def test_stosag_is_far_closer_than_enopt_on_the_uncertain_rosenbrock_function():
    stosag, enopt = (rosenbrock_angles(kind(size=0.0025), 0.25).mean() for kind in (StoSAG, EnOpt))
    assert stosag < 7
    assert enopt > 5 * stosag


@pytest.mark.parametrize(
    ("model", "half_way"), [("spherical", 0.3125), ("exponential", 0.2231), ("gaussian", 0.4724)]
)
def test_perturbations_are_correlated_in_time_only(model, half_way):
    drawn = Covariance(layout(2, 40), 0.1, model, 2000).draw(np.random.default_rng(0), 4000)
    assert drawn.std() == pytest.approx(0.1, rel=0.03)
    assert np.corrcoef(drawn[:, 5], drawn[:, 15])[0, 1] == pytest.approx(half_way, abs=0.05)
    assert np.corrcoef(drawn[:, 39], drawn[:, 40])[0, 1] == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("adaptation", ["diagonal", "block", "full"])
def test_the_covariance_update_is_fonsecas(adaptation):
    estimator = CmaEnOpt(adaptation=adaptation, correlation_days=0, perturbations=8).estimator(layout(2, 4))
    estimator(probe := FunctionProbe(linear, [0.5] * 8))
    step = np.linspace(-0.012, 0.012, 8)
    estimator(FunctionProbe(linear, 0.5 + step))
    best = np.array(sorted((x - 0.5 for _, x in probe.paid_for), key=lambda u: u @ SLOPES[0, 0])[:2])
    expected = 0.75 * 1e-4 * np.eye(8) + 0.2 * best.T @ best / 2 + 0.05 * 0.75 * np.outer(step, step)
    kept = {"diagonal": np.eye(8), "block": np.kron(np.eye(2), np.ones((4, 4))), "full": 1}[adaptation]
    np.testing.assert_allclose(estimator.covariance.times(np.eye(8)), expected * kept, atol=1e-12)


def test_a_control_on_a_bound_keeps_its_variance():
    estimator = CmaEnOpt(adaptation="diagonal").estimator(layout(1, 1))
    for _ in range(30):
        estimator(FunctionProbe(lambda r, x: x, [0.0]))
    assert estimator.covariance.deviations() > 0.003


@pytest.mark.parametrize(("competition", "ratio"), [(0, 0.5), (20, 1.1)])
def test_localization_helps_separate_wells_and_spares_competing_ones(competition, ratio):
    slopes = np.random.default_rng(1).normal(size=(12, 5))

    def shares(_, x):
        own = np.einsum("wp,swp->sw", slopes, x.reshape(-1, 12, 5))
        return (own + competition * (own - np.roll(own, 1, axis=1)))[:, None]

    def mean_angle(localize):
        trials = (StoSAG(localize=localize, correlation_days=0, seed=seed) for seed in range(8))
        return np.mean(
            [angle(estimate(o, shares, [0.5] * 60, shape=(12, 5))[0], slopes.ravel()) for o in trials]
        )

    assert mean_angle(True) < ratio * mean_angle(False)


def test_localization_sees_what_distant_wells_lose_together():
    """A well gains 1 by its own control, and all the others together lose 1.5. So less is better."""

    def shares(_, x):
        own = x.reshape(-1, 30, 4).sum(axis=2)
        return (own - 1.5 * (own.sum(axis=1, keepdims=True) - own) / 29)[:, None]

    for seed in range(3):
        options = StoSAG(localize=True, correlation_days=0, seed=seed)
        assert angle(estimate(options, shares, [0.5] * 120, shape=(30, 4))[0], -np.ones(120)) < 30


def test_held_out_errors_are_those_of_fitting_again():
    random = np.random.default_rng(0)
    u, j = random.normal(size=(6, 10)), random.normal(size=(6, 1))
    slope = np.linalg.pinv(u[1:] - u[1:].mean(axis=0), 1e-9) @ j[1:]
    predicted = j[1:].mean() + (u[0] - u[1:].mean(axis=0)) @ slope
    assert held_out_errors(u, j)[0] == pytest.approx(j[0] - predicted, abs=1e-3)


@pytest.mark.parametrize("kind", [SPSA, StoSAG, EnOpt, CmaEnOpt])
def test_the_seed_decides_the_estimate(kind):
    assert np.array_equal(estimate(kind(seed=1)), estimate(kind(seed=1)))
    assert not np.array_equal(estimate(kind(seed=1)), estimate(kind(seed=2)))


def test_failed_samples_are_left_out():
    def fragile(r, x):
        return np.where(x[:, 3:4] > 0.505, np.nan, linear(r, x))

    np.testing.assert_allclose(estimate(StoSAG(perturbations=60, smoothing="none"), fragile), SLOPES[0])
    for options in (StoSAG(), SPSA(), FiniteDifferences()):
        with pytest.raises(EvaluationError):
            estimate(options, lambda r, x: np.nan * linear(r, x))


@pytest.mark.parametrize("seed", range(6))
def test_a_lone_perturbation_that_points_out_of_bounds_is_not_wasted(seed):
    assert estimate(
        StoSAG(perturbations=1, seed=seed), lambda r, x: 3 * x, [0.0], shape=(1, 1)
    ) == pytest.approx(3)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("stosage", {}, "did you mean 'stosag'"),
        ("stosag", {"perturbation": 5}, "did you mean 'perturbations'"),
        ("stosag", {"size": 5.0}, "fraction of a control's range"),
        ("stosag", {"smoothing": "singel"}, "did you mean 'single'"),
        ("stosag", {"localize": "no"}, "true or false"),
        ("enopt", {"perturbations": 1}, "at least 2"),
        ("cma-enopt", {"rank_mu": 0.99}, "less than 1"),
        ("enopt", {"random_means": 80}, "fraction of a control's range"),
        ("spsa", {"samples": 0}, "positive"),
        ("spsa", {"samples": 5_000_000}, "at most 100,000"),
        ("enopt", {"perturbations": 10**400}, "at most 100,000"),
    ],
)
def test_bad_options_are_named(name, options, words):
    with pytest.raises(InputError, match=words):
        GRADIENTS.choose(name, **options)
