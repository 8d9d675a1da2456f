"""For a newcomer: the welcome banner with its three buttons, and the Help dialog."""

from dash import html
from dash.development.base_component import Component

from components.tabs.base import Tab
from components.widgets import attributes, button, dialog_heading, typeset
from esc_core import Scenario
from esc_core.version import __version__

PAPER = "arXiv:2502.00861"
SYMBOLS = {
    "θ": "The inputs that are sent to the plant: the estimate plus the dither.",
    "θ̂": "The controller's estimate of the best inputs.",
    "θ*, y*": "The best inputs and the output there. The controller never sees them.",
    "y": "The output, which is the only thing that is measured.",
    "S, a": "The dither, a small wiggle on each input, and its amplitude.",
    "G": "The estimate of the gradient: how y slopes along each input.",
    "H, Ĥ": "The Hessian, which is the curvature of y, and its estimate.",
    "Γ": "The estimate of the inverse Hessian, which turns a slope into a distance.",
    "U": "The rate at which θ̂ moves.",
    "K, k": "The gains, and the gain of one input. They set how fast θ̂ approaches θ*.",
    "c": "The bandwidth of the filter that smooths U.",
    "ω_r": "The rate at which Γ learns.",
    "D, D̂": "The delay of an input, and the delay that the controller assumes or has found.",
}
_METHOD = (
    "Extremum seeking finds the best setting of a plant that nobody has a model of. It wiggles each input a "
    "little, sees how the one output responds, and moves uphill. The law here adds a Newton step, so that "
    "its speed does not depend on the curvature, and a predictor for inputs that arrive late."
)
_READING = (
    "Move a slider, and the whole run is simulated again. Solid lines are the controller's estimates, and "
    "dashed ones the true values. When inputs differ much in size, each gets a row of its own, or is "
    "normalised: θ̂ by its distance from the start to θ*, and Ĥ and Γ so that the diagonal of H is ±1. "
    "Pointing at a curve always gives its real value."
)


def welcome() -> Component:
    ways = [
        button("Student: take the lessons", "views.js#chooseTab", style="small", data_view="lessons"),
        button("Engineer: try your plant", "views.js#openDialog", style="small", data_dialog="own-plant"),
        button("Reader: see the paper's figures", "views.js#chooseTab", style="small", data_view="figures"),
    ]
    line: list[str | Component] = [
        html.B("Extremum seeking"),
        " finds a plant's best setting without a model, by wiggling its inputs.",
    ]
    close = button("Hide this introduction", "theme.js#hideWelcome", icon="close", style="quiet small")
    return html.Section(
        [html.P(line), html.Div(ways, className="tools"), close],
        className="welcome",
        **attributes(aria_label="Introduction"),
    )


def layout(scenario: Scenario) -> list[Component]:
    symbols = [
        part
        for symbol, meaning in SYMBOLS.items()
        for part in (html.Dt(typeset(symbol), className="symbol"), html.Dd(meaning))
    ]
    link = html.A(PAPER, href="https://arxiv.org/abs/2502.00861", target="_blank", rel="noreferrer")
    citation: list[str | Component] = [
        "P. C. S. Silva, P. C. Pellanda and T. R. Oliveira, ",
        html.Cite("Multivariable Stochastic Newton-Based Extremum Seeking with Delays"),
        ", ",
        link,
        ". The least-squares law and the search for unknown delays are ours, and not the paper's.",
    ]
    return [
        dialog_heading(f"ESC Workbench {__version__}"),
        html.P(_METHOD),
        html.H3("The paper"),
        html.P(citation),
        html.H3("Symbols"),
        html.Dl(symbols, className="symbols"),
        html.H3("Reading the charts"),
        html.P(_READING),
    ]


DIALOG = Tab("help", "Help", None, layout)
