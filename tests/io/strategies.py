"""Random valid scenarios, with awkward text and numbers."""

import numpy as np
from hypothesis import strategies as st

from esc_core import Scenario

texts = st.text(max_size=20) | st.sampled_from(
    ['"""\n\\', "=1+1", "'); import os #", "\x7f\x00\u2028", "θ̂ 😀"]
)
finite = st.floats(-1e30, 1e30)
positive = st.floats(1e-12, 1e12)


@st.composite
def scenarios(draw):
    n = draw(st.integers(1, 8))

    def each(values):
        return draw(st.lists(values, min_size=n, max_size=n))

    plant = {"delays": each(st.floats(0, 1e4)), "noise": draw(st.floats(0, 1e3))}
    if draw(st.booleans()):
        column = np.array(each(st.floats(-100, 100)))
        hessian = -np.outer(column, column) - np.eye(n)
        plant |= {
            "kind": "quadratic",
            "H": hessian.tolist(),
            "theta_star": each(finite),
            "y_star": draw(finite),
        }
    else:
        plant |= {"kind": "formula", "formula": f"-θ{n}^2 + 0,5*sin(t)"}
    sine = {"kind": "sine", "omega": each(positive)}
    events = [
        {"time": time, "set": {"controller.K": each(positive), "dither.a[1]": draw(positive)}}
        for time in draw(st.lists(st.floats(0, 3000), max_size=3))
    ]
    return Scenario.from_dict(
        {
            "name": draw(texts),
            "description": draw(texts),
            "plant": plant,
            "dither": {"a": each(positive), **(sine if draw(st.booleans()) else {})},
            "controller": {
                "law": draw(st.sampled_from(["newton", "gradient"])),
                "K": each(positive),
                "gamma0": -draw(positive),
                "theta0": each(finite),
                "rate_limit": each(positive) if draw(st.booleans()) else None,
            },
            "run": {"seed": draw(st.integers(0, 2**53 - 1))},
            "labels": {"inputs": each(texts), "output": draw(texts), "time": draw(texts)},
            "events": events,
        }
    )
