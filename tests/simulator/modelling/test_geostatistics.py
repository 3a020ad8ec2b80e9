import numpy as np
import pytest
from scipy import ndimage

from simulator.errors import InputError
from simulator.modelling.geostatistics import (
    Channels,
    Facies,
    Variogram,
    channel_cells,
    channel_rock,
    gaussian_field,
    gaussian_rock,
)


@pytest.mark.parametrize(
    ("model", "at_half_range"), [("spherical", 0.3125), ("exponential", 0.2231), ("gaussian", 0.4724)]
)
def test_fields_have_the_anisotropic_variogram(model, at_half_range):
    diagonal = 10 * np.sqrt(2)
    variogram = Variogram(8 * diagonal, 2 * diagonal, vertical=8.0, angle=45, model=model)
    z = gaussian_field((120, 120, 24), (10, 10, 2), variogram, seed=1)
    assert z.var() == pytest.approx(1, abs=0.05)
    assert np.mean(z[4:, 4:] * z[:-4, :-4]) == pytest.approx(at_half_range, abs=0.04)
    assert np.mean(z[1:, :-1] * z[:-1, 1:]) == pytest.approx(at_half_range, abs=0.04)
    assert np.mean(z[..., 2:] * z[..., :-2]) == pytest.approx(at_half_range, abs=0.04)


def test_a_range_beyond_the_grid_does_not_wrap_around():
    random = np.random.default_rng(0)
    z = np.array([gaussian_field((6, 4), (1, 1), Variogram(10), random) for _ in range(1500)])
    assert np.mean(z[:, 0] * z[:, 5]) == pytest.approx(0.3125, abs=0.07)
    assert z.var() == pytest.approx(1, abs=0.07)


def test_layers_are_independent_or_identical():
    same = gaussian_field((40, 40, 3), (1, 1, 1), Variogram(3, vertical=np.inf))
    np.testing.assert_allclose(same[..., 0], same[..., 2], atol=1e-6)
    apart = gaussian_field((40, 40, 3), (1, 1, 1), Variogram(3))
    assert abs(np.mean(apart[..., 0] * apart[..., 1])) < 0.15


def test_rock_has_the_stated_statistics_and_follows_its_seed():
    facies = Facies(55, 0.7, 0.25, 0.02, 0.6)
    k, porosity = gaussian_rock((300, 300), (1, 1), Variogram(4), facies, seed=3)
    assert (np.log(k).mean(), np.log(k).std()) == pytest.approx((np.log(55), 0.7), abs=0.02)
    assert (porosity.mean(), porosity.std()) == pytest.approx((0.25, 0.02), abs=0.001)
    assert np.corrcoef(np.log(k).ravel(), porosity.ravel())[0, 1] == pytest.approx(0.6, abs=0.02)
    assert np.array_equal(k, gaussian_rock((300, 300), (1, 1), Variogram(4), facies, seed=3).permeability)
    assert not np.array_equal(k, gaussian_rock((300, 300), (1, 1), Variogram(4), facies, seed=4).permeability)


@pytest.mark.parametrize("seed", range(4))
def test_channels_cross_the_grid_and_hold_the_better_rock(seed):
    channels = Channels(width=30, thickness=4, fraction=0.3, spread=3)
    inside = channel_cells((50, 80, 6), (10, 10, 2), channels, seed)
    assert 0.3 <= inside.mean() < 0.35
    bodies, _ = ndimage.label(inside)
    assert set(bodies[0].ravel()) & set(bodies[-1].ravel()) - {0}
    k, porosity = channel_rock((50, 80, 6), (10, 10, 2), channels, seed)
    assert np.median(k[inside]) > 10 * np.median(k[~inside])
    assert porosity[inside].mean() > porosity[~inside].mean() + 0.05


@pytest.mark.parametrize(
    "call",
    [
        lambda: Variogram(0),
        lambda: Variogram(1, model="cubic"),
        lambda: Facies(porosity=20),
        lambda: Channels(10, fraction=1.0),
        lambda: gaussian_field((10,), (1,), Variogram(1)),
        lambda: gaussian_field((10, 10, 2), (1, 1), Variogram(1)),
        lambda: gaussian_field((10**5, 10**5), (1, 1), Variogram(1)),
        lambda: channel_cells((10, 10), (50, 50), Channels(1)),
    ],
)
def test_nonsense_is_refused(call):
    with pytest.raises(InputError):
        call()
