"""The spike screen sets aside glitches, and little else."""

import numpy as np
import pytest

from esc_core.estimation.spikes import SpikeScreen


def noise(count=2000, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def screened(screen, y):
    """Move past `y`, and give it back with NaN for each spike."""
    spikes = screen.find(y)
    screen.commit(y, spikes)
    return np.where(spikes, np.nan, y)


def set_aside(y, limit=6, hold=1):
    screen = SpikeScreen(limit, hold)
    places = np.flatnonzero(np.isnan(screened(screen, y)) & np.isfinite(y)).tolist()
    assert screen.rejected == len(places)
    return places


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, 5), (-1e9, 0)])
def test_spikes_and_short_bursts_are_set_aside_in_any_units(scale, offset):
    y, places = noise(), [20, 300, 301, 302, 303, 900, 1999]
    y[places] += [100, 9e9, 9e9, 9e9, 9e9, -15, 30]
    y[500:700] = np.nan
    assert set_aside(offset + scale * y) == places
    assert set_aside(offset + scale * y, limit=0) == []


def test_a_new_level_is_accepted_from_its_fifth_reading_and_a_spike_on_it_is_not():
    y = noise()
    y[1000:] += 50
    y[1010] = 65535
    assert set_aside(y) == [1000, 1001, 1002, 1003, 1010]


def test_the_last_digit_of_a_coarse_sensor_is_no_spike():
    y = np.round(20 + 0.25 * noise())
    y[1500] = 99
    first_flicker = np.flatnonzero(y != 20)[0]
    assert set(set_aside(y)) - {first_flicker} == {1500}


def test_a_held_dither_without_noise_is_left_alone():
    assert set_aside(np.repeat(np.sin(40 * noise(200)), 20), hold=20) == []


@pytest.mark.parametrize("hold", [1, 3])
@pytest.mark.parametrize("longest", [1, 5, 200])
def test_blocks_of_any_length_and_a_restored_state_agree(hold, longest):
    rng = np.random.default_rng(longest)
    y = np.round(rng.standard_t(1.5, 1500) + 30 * (np.arange(1500) // 400))
    y[rng.random(1500) < 0.1] = np.nan
    screen, parts = SpikeScreen(4, hold), []
    for block in np.split(y, np.cumsum(rng.integers(1, longest + 1, 1500 // longest))):
        parts.append(screened(screen, block))
        if rng.random() < 0.1:
            state, screen = screen.state(), SpikeScreen(4, hold)
            screen.restore(state)
    np.testing.assert_array_equal(np.concatenate(parts), screened(SpikeScreen(4, hold), y))
    assert screen.rejected == len(set_aside(y, 4, hold)) > 20
