"""The filters against the exact Kalman filter, on a reservoir whose physics is replaced by a linear one."""

from types import SimpleNamespace

import numpy as np
import pytest

from formulations import EnKF, EsMda
from formulations.closed_loop import kalman
from formulations.closed_loop.filters import well_tapers
from formulations.closed_loop.kalman import Taper, Update, gaspari_cohn
from formulations.closed_loop.measurements import Measurements, Reading
from formulations.closed_loop.members import Members
from simulator.errors import InputError
from simulator.interface import output_columns, output_count
from tests.models import five_spot

FIELD, CELLS, WELLS, STEPS, ERROR, BHP = five_spot(n=3), 9, 5, 4, 0.7, 3
DRIFT, PUSH, GAUGE = (0.4 * np.random.default_rng(n).normal(size=(n, CELLS)) for n in (18, 9, WELLS))
DRIFT = 0.5 * DRIFT[:CELLS]
FILTERS = [EnKF(), EnKF(rerun=True), EsMda()]


def linear_prior(size, seed=0):
    """Log-permeability is N(0, I), and pressure starts at 200."""
    rows = size + 1
    logs = np.vstack([np.random.default_rng(seed).normal(size=(size, CELLS)), np.zeros(CELLS)])
    constant = [np.full((rows, CELLS), value) for value in (0.2, 200.0, 0.3)]
    none = [*[np.empty((rows, 0))] * 6, np.empty((rows, 0, output_count(FIELD)))]
    first = Members(np.arange(rows), logs, *constant, *none)
    return SimpleNamespace(
        field=FIELD, members=first, afresh=lambda _: first, rewound=lambda m: Members(*m[:3], *first[3:])
    )


def linear_forecast(members, stop):
    for _ in range(members.step, stop):
        excess = (members.pressure - 200) @ DRIFT.T + members.log_permeability @ PUSH.T
        row = np.zeros((len(excess), 1, output_count(FIELD)))
        row[:, 0, output_columns(FIELD, "bhp")] = excess @ GAUGE.T
        members = members._replace(pressure=200 + excess, responses=np.hstack([members.responses, row]))
    return members


def measured(values, error=ERROR):
    return Measurements.of(
        (Reading(k, BHP, w, v, error) for (k, w), v in np.ndenumerate(values)), len(values)
    )


def exact_kalman(values):
    """Mean and covariance of log-permeability and excess pressure."""
    zero, one = np.zeros((CELLS, CELLS)), np.eye(CELLS)
    step, gauge = np.block([[one, zero], [PUSH, DRIFT]]), np.hstack([0 * GAUGE, GAUGE])
    mean, covariance = np.zeros(2 * CELLS), np.block([[one, zero], [zero, zero]])
    for observed in values:
        mean, covariance = step @ mean, step @ covariance @ step.T
        gain = covariance @ gauge.T @ np.linalg.inv(gauge @ covariance @ gauge.T + ERROR**2 * np.eye(WELLS))
        mean, covariance = mean + gain @ (observed - gauge @ mean), covariance - gain @ gauge @ covariance
    return mean, covariance


def relative_errors(method, size, seed):
    """Of the mean, of the central model and of the covariance."""
    truth = linear_forecast(linear_prior(1, seed=99).members, STEPS).responses[
        0, :, output_columns(FIELD, "bhp")
    ]
    values = truth + ERROR * np.random.default_rng(98).normal(size=truth.shape)
    prior, (mean, covariance) = linear_prior(size, seed), exact_kalman(values)
    after = method.assimilate(prior, prior.members, measured(values), linear_forecast)
    rows = np.hstack([after.log_permeability, after.pressure - 200])
    pairs = [(rows[:-1].mean(axis=0), mean), (rows[-1], mean), (np.cov(rows[:-1].T), covariance)]
    return [np.linalg.norm(ours - exact) / np.linalg.norm(exact) for ours, exact in pairs]


@pytest.mark.parametrize("method", FILTERS, ids=repr)
def test_the_filter_tends_to_the_exact_kalman_filter(method):
    small, large = (np.mean([relative_errors(method, n, s) for s in range(3)], axis=0) for n in (100, 10_000))
    assert (large < 0.04).all()
    assert (large < small / 5).all()  # sampling error falls as the root of the size: tenfold


@pytest.mark.parametrize("method", FILTERS, ids=repr)
@pytest.mark.parametrize(("steps", "through"), [([0, 2], 3), ([1], 4), ([], 2), ([], 0)])
def test_the_cost_is_known_beforehand(method, steps, through):
    data, runs = Measurements.of([Reading(k, BHP, 0, 1.0, 1.0) for k in steps], through), []

    def forecast(members, stop):
        runs.append(stop > members.step)
        return linear_forecast(members, stop)

    prior = linear_prior(5)
    assert method.assimilate(prior, prior.members, data, forecast).step == through
    assert sum(runs) == method.passes(data, 0)


def test_wild_data_leave_the_members_physical():
    prior, random = linear_prior(20), np.random.default_rng(0)
    spread = {"porosity": (0.15, 0.25), "saturation": (0.25, 0.7)}
    prior.members = prior.members._replace(**{k: random.uniform(*v, (21, CELLS)) for k, v in spread.items()})
    after = EnKF().assimilate(prior, prior.members, measured(np.full((1, WELLS), 1e5), 0.01), linear_forecast)
    assert (after.saturation.min(), after.saturation.max()) == pytest.approx((0.2, 0.8))
    assert 0.07 < after.porosity.min() < after.porosity.max() < 0.38
    assert after.pressure.min() > 0
    assert np.abs(after.log_permeability).max() < 6


def test_localized_data_change_nothing_beyond_their_reach():
    prior = linear_prior(20)
    data = Measurements.of([Reading(0, BHP, FIELD.well_names.index("P1"), 3.0, 0.1)], 1)
    after = EnKF(localization=120).assimilate(prior, prior.members, data, linear_forecast)
    changed = (after.log_permeability != prior.members.log_permeability).any(axis=0)
    assert np.flatnonzero(changed).tolist() == [0, 1, 3, 4]  # cells are 70 m wide, and P1 is in the first
    assert well_tapers(FIELD, 140)[:3, 1] == pytest.approx([1, 5 / 24, 0])


def test_the_localized_update_is_the_tapered_gain(monkeypatch):
    monkeypatch.setattr(kalman, "BLOCK", 12)
    random = np.random.default_rng(0)
    unknowns, predicted, errors = (
        random.normal(size=(9, 7)),
        random.normal(size=(9, 4)),
        random.uniform(1, 2, 4),
    )
    taper = Taper(random.uniform(size=(7, 2)), np.array([0, 1, 1, 0]))
    joint = np.cov(unknowns[:-1].T, predicted[:-1].T)
    gain = joint[:7, 7:] @ np.linalg.inv(joint[7:, 7:] + np.diag(errors**2)) * taper.by_site[:, taper.site]
    central = Update(predicted, np.ones(4), errors, random)(unknowns, taper)[-1]
    assert central == pytest.approx(unknowns[-1] + gain @ (1 - predicted[-1]))


def test_the_taper_falls_smoothly_from_one_to_zero():
    values = gaspari_cohn(np.linspace(0, 1.2, 1201), 1.0)
    assert (values[0], values[1000]) == (1, 0)
    assert -0.003 < np.diff(values).min() <= np.diff(values).max() <= 0


@pytest.mark.parametrize(
    "make",
    [
        lambda: EnKF(localization=0),
        lambda: EnKF(rerun="no"),
        lambda: EsMda(iterations=99),
        lambda: EsMda(rerun=True),
    ],
)
def test_senseless_options_are_refused(make):
    with pytest.raises(InputError):
        make()
