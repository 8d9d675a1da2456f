"""The boxes of the block diagram that the demodulating laws share."""

from collections.abc import Callable

from esc_core.dithers import DITHERS, assumed_moments
from esc_core.dithers.moments import SINUSOID
from esc_core.schema.drawing import Box, Drawing, Pen, Wire, Y, tinted
from esc_core.schema.sections import Setup

_E = tinted("output", "e")
#: For a rule that goes straight from the estimates to the demand.
FROM_GRADIENT, FROM_HESSIAN = Wire("G", "control", "G", "corner"), Wire("H", "control", "Ĥ", "far corner")


def control_box(pen: Pen, demand: Callable[[int], str], face: str, text: str, number: str = "") -> Box:
    """`demand` gives the TeX of one input's demand."""
    equations = pen.each(lambda i: rf"{pen.of('U', i)}=\frac{{c_{i}}}{{s+c_{i}}}[{{{demand(i)}}}]")
    return Box(
        "Gain and filter", face, (1, 3), "U", equations, f"{text} The filter is there for the proof.", number
    )


def demodulation_drawing(setup: Setup, pen: Pen, rule: Drawing) -> Drawing:
    """`rule` has the box "control", any others of the rule's own, and the wires from "G" and "H" to them."""
    predicts = setup.controller.compensation == "predictor"
    boxes = {
        "washout": _washout(setup),
        "recall": _recall(setup, pen),
        **_estimates(setup, pen, uses_hessian=any(wire.source == "H" for wire in rule.wires)),
        "predictor": _predictor(pen, predicts),
    }
    wires = [
        Wire("map", "washout", "y"),
        Wire("washout", "demodulators", "e"),
        Wire("dither", "recall", "r"),
        Wire("recall", "demodulators", "ρ"),
        Wire("control", "integrator", "U", "around"),
    ]
    if predicts:
        wires += [Wire("control", "predictor", "", "around"), Wire("predictor", "control", "I")]
    return Drawing(boxes | rule.boxes, wires + rule.wires)


def _washout(setup: Setup) -> Box:
    if setup.controller.washout:
        equation = rf"{_E}=\frac{{s}}{{s+ω_w}}{Y}"
        text = (
            "A high-pass filter takes the offset out of y and leaves the dither's echo. "
            "The paper's equations do not have it."
        )
    else:
        equation = f"{_E}={Y}"
        text = "The washout is off, as in the paper's equations, so the offset in y goes on into G and Ĥ."
    return Box("Washout", "s/(s+ω_w)", (5, 1), "e", [equation], text, off=not setup.controller.washout)


def _recall(setup: Setup, pen: Pen) -> Box:
    aligned, dither = setup.controller.compensation != "none", DITHERS[setup.dither.kind]

    def recalled(i: int) -> str:
        return f"{pen.of('ρ', i)}=" + dither.recalled_tex(setup, i, rf"t−\hat{{D}}_{i}" if aligned else "t")

    text = (
        "The controller looks up the dither that it believes is behind the y arriving now. Only as far as "
        "the two curves agree is the echo heard. A Wiener dither without a hold is lost after one sample."
    )
    face = "r(t−D̂)" if aligned else "r(t)"
    return Box("Recall", face, (3, 2), "recalled", pen.each(recalled), text, off=not aligned, close=True)


def _estimates(setup: Setup, pen: Pen, uses_hessian: bool) -> dict[str, Box]:
    smoothing = r"\frac{ω_l}{s+ω_l}" if setup.controller.lowpass else ""
    pairs = [(i, i) for i in pen.shown] + [(1, 2)] * (pen.n == 2)
    entries = (pen.entry(r"\hat{H}", i, j) + f"={smoothing}N_{{{i}{j}}}{_E}" for i, j in pairs)
    G, H = [pen.in_a_row(lambda i: f"{pen.of('G', i)}={smoothing}M_{i}{_E}")], [r",\quad ".join(entries)]
    slope = (
        "Times the dither, the echo averages to the slope of the map at the delayed θ̂. One sample says "
        "little."
    )
    curvature = "Times the dither's square, the echo averages to the curvature."
    curvature += " This law does not use it." * (not uses_hessian)
    if assumed_moments(setup) == SINUSOID:
        G.append(r"M_i=\frac{2}{a_i}ρ_i")
        H.append(r"N_{ii}=\frac{16}{a_i^2}(ρ_i^2−\frac{1}{2}),\quad N_{ij}=\frac{4ρ_i ρ_j}{a_i a_j}")
    else:
        G.append(r"M_i=\frac{ρ_i−p_i m_3/v}{a_i m_2}")
        H.append(r"N_{ii}=\frac{2p_i}{a_i^2 v},\quad N_{ij}=\frac{ρ_i ρ_j}{a_i a_j m_2^2}")
        H.append("p_i=ρ_i^2−ρ_i m_3/m_2−m_2")
        slope += " m₂, m₃ and v are moments of the dither; p is defined under Hessian."
    return {
        "G": Box("Gradient", "M(ρ)e", (4, 2), "G", G, slope, "10, 12"),
        "H": Box("Hessian", "N(ρ)e", (5, 2), "H", H, curvature, "16, 18", off=not uses_hessian),
    }


def _predictor(pen: Pen, predicts: bool) -> Box:
    if predicts:
        equations = pen.each(
            lambda i: rf"{pen.of('I', i)}=∫_{{t−\hat{{D}}_{i}}}^t {pen.of('U', i)}(τ)\,\mathrm{{d}}τ"
        )
        text = (
            "The commands that have been sent but whose effect has not come back. "
            "Adding them turns the old error into the coming one."
        )
    else:
        equations = pen.each(lambda i: f"{pen.of('I', i)}=0")
        text = (
            "The predictor is off, so the controller goes on correcting an error that it has already "
            "corrected."
        )
    return Box("Predictor", "∫U", (1, 2), "I", equations, text, "30", off=not predicts)
