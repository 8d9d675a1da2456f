"""The least-squares law's boxes in the block diagram."""

from esc_core.laws.least_squares.process.options import OPTIONS
from esc_core.schema.drawing import THETA_HAT, Box, Drawing, Pen, Wire, Y
from esc_core.schema.sections import Setup


def least_squares_drawing(setup: Setup, pen: Pen) -> Drawing:
    seen = pen.each(lambda i: rf"{pen.of('x', i)}={pen.of('θ', i)}(t−\hat{{D}}_{i})")
    recall = "The controller looks up the commands that the y arriving now answers."
    if setup.controller.max_delay is not None:
        recall += " It finds each delay by trying them all."
    model = [rf"{Y}≈b+G·(x−{THETA_HAT})+\frac{{1}}{{2}}(x−{THETA_HAT})·\hat{{H}}(x−{THETA_HAT})"]
    fit = (
        "A quadratic is fitted to as many of the latest readings as still agree with one another. "
        "Once the process model has taken over, G and Ĥ are those of its steady-state map instead. "
        "This law is ours, not the paper's."
    )
    chain = pen.each(lambda i: rf"{pen.of('v', i, '^{(k)}')}=\frac{{1}}{{(τ_{i}s+1)^k}}{pen.of('x', i)}")
    process = [*chain, rf"{Y}≈f(v),\quad k=0,…,{OPTIONS.order}", r"\text{at rest: }v^{(k)}=θ"]
    choice = (
        "The law starts with the quadratic. If an F test and a confirming fit show that y remembers earlier "
        "inputs, it changes for good to a process model. Each input then passes through a chain of "
        f"{OPTIONS.order} equal lags (a Laguerre basis), and f is fitted to y by Gaussian-process "
        "regression. With the lags at rest, f is the steady-state map, on which θ̂ takes trust-region "
        "steps. T is the time that y takes to settle after a step, as the model in use estimates it."
    )
    slope = (
        "The fit's slope at the present θ̂. It already counts the commands in flight, as the predictor does."
    )
    inverse = "Γ is the inverse of the fitted curvature. It needs no first guess and no rate."
    step = "The way from the fit's optimum to θ̂. Early on it is little more than noise."
    move = (
        "θ̂ takes as much of the step as the readings support, within the bounds, and otherwise stays. "
        "With the process model it goes to the surest gain within a trust region instead."
    )
    steps = pen.each(lambda i: f"{pen.of('z', i)}={pen.product('Γ', 'G', i)}")
    screen = (
        "A reading that lies too many robust standard deviations σ from the recent median m is set aside."
    )
    is_off = not setup.controller.spike_limit
    boxes = {
        "screen": Box(
            "Spike screen", "|y−m|/σ", (5, 1), "y", [rf"|{Y}−m|≤\text{{limit}}·σ"], screen, off=is_off
        ),
        "recall": Box("Recall", "θ(t−D̂)", (3, 2), "theta", seen, recall),
        "H": Box("Quadratic fit", "Ĥ", (5, 2), "H", model, fit),
        "G": Box("Gradient", "G", (4, 2), "G", model, slope),
        "Gamma": Box("Inverse", "Ĥ⁻¹", (5, 3), "Gamma", [r"Γ=\hat{H}^{−1}"], inverse),
        "z": Box("Newton step", "ΓG", (4, 3), "z", steps, step),
        "choice": Box("Model choice", "T", (1, 2), "plant_settling", process, choice),
        "control": Box("Safe step", "−z", (1, 3), "U", ["∫U≈−z"], move),
    }
    wires = [
        Wire("map", "screen", "y"),
        Wire("screen", "demodulators", "y"),
        Wire("dither", "recall", "S"),
        Wire("recall", "demodulators", "x"),
        Wire("H", "Gamma", "Ĥ"),
        Wire("Gamma", "z", "Γ"),
        Wire("G", "z", "G"),
        Wire("z", "control", "z"),
        Wire("choice", "control", "T"),
        Wire("control", "integrator", "U", "around"),
    ]
    return Drawing(boxes, wires)
