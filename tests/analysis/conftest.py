import pytest

from esc_core import load_scenario


@pytest.fixture
def paper():
    return load_scenario("paper")


@pytest.fixture
def quick(paper):
    """The paper's map in a tenth of the samples, tuned to settle within them."""
    return paper.replace(
        {
            "plant.delays": [5, 10],
            "controller.K": 0.03,
            "controller.omega_r": 0.02,
            "controller.gamma0": -0.3,
            "controller.curvature_floor": 0.5,
            "run.duration": 600,
            "run.dt": 0.02,
        }
    )


@pytest.fixture
def learnt(paper):
    """The paper's scenario with Γ(0) = H⁻¹, where the linear theory is exact."""
    return paper.replace({"controller.gamma0": [[-1, 0.5], [0.5, -0.5]]})
