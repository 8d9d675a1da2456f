"""The tutorials' code runs as it is printed, and does what their words say."""

import numpy as np
import pytest

from esc_core import Controller
from tests.support.manual import DOCS, blocks, run_examples

HEATER = DOCS / "tutorials/close-the-loop.md"
# In °C for each % of power, from tclab's equations at rest: heat goes to the room and to a second heater.
GAIN = 200 / 5720 / (1 / 20 + 1 / 100 - (1 / 100) ** 2 / (1 / 20 + 1 / 100))
# Where (21 + GAIN·power − 50)² + 6·power has no slope.
BEST_POWER = (50 - 21 - 6 / (2 * GAIN)) / GAIN


def followed(page):
    names, printed = run_examples(page)
    # tclab greets us first.
    assert printed.endswith("".join(blocks(page, "text")))
    return names


def test_the_class_sees_the_predictor_beat_the_speed_limit():
    followed(DOCS / "tutorials/give-a-class.md")


@pytest.mark.slow
def test_the_reactor_reaches_its_peak_with_delays_that_it_finds():
    names = followed(DOCS / "tutorials/optimise-your-plant.md")
    assert names["run"].summary["theta_final"] == pytest.approx([350, 1.2], rel=0.005)
    assert Controller.from_scenario(names["reactor"]).theta_hat.tolist() == [310, 1]


def test_the_heater_prints_what_is_shown():
    assert "two lags fit better than one" in followed(HEATER)["found"].notes[0]


@pytest.mark.slow
def test_the_heater_settles_at_its_best_power_on_every_seed():
    assert round(BEST_POWER, 1) == 40.0
    for seed in range(8):
        names = run_examples(HEATER, {"SEED = 0": f"SEED = {seed}"}).names
        assert names["SEED"] == seed and names["found"].gradient[0] == pytest.approx(GAIN, rel=0.03)
        powers, _, estimates = np.transpose(names["history"])
        assert powers.min() >= 0 and powers.max() <= 80
        assert np.abs(estimates[300:] - BEST_POWER).max() < 2 and abs(estimates[-1] - BEST_POWER) < 0.5
        assert names["controller"].health == "ok"
