"""--set is applied before a scenario is found wanting."""

import pytest

ONE_INPUT = """
plant = { formula = "-(x1 - 2)^2", delays = [1] }
controller = { theta0 = [0], K = 0.05, curvature_floor = 1 }
run = { duration = 150, dt = 0.1 }
"""


@pytest.mark.parametrize(
    "changes",
    [["controller.law=least-squares"], ["controller.gamma0=-0.5", "dither.a[1]=0.3"]],
    ids=["law", "key"],
)
def test_a_change_can_supply_what_the_file_lacks(cli, tmp_path, changes):
    (tmp_path / "one.toml").write_text(ONE_INPUT)
    assert "controller.gamma0" in cli("run", "one.toml", "--set", "dither.a=0.3").err
    flags = [word for change in changes for word in ("--set", change)]
    assert cli("run", "one.toml", "--json", *flags).json()["outcome"] == "converged"
