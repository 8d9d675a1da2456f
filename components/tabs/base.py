"""A tab: a layout, and callbacks that may ask for the live scenario, its run, or work on the workers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, Literal, TypeVar

from dash import Dash, Output, dcc, no_update
from dash.dependencies import DashDependency
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from components.tabs.feeds import Feed, Lane, read_run, read_scenario
from esc_core import Scenario

Function = TypeVar("Function", bound=Callable[..., Any])
Group = Literal["Learn", "Look inside", "Tune", "Your data"]


@dataclass
class Tab:
    name: str
    title: str
    #: With None it is a dialog, which a button opens through views.js#openDialog.
    group: Group | None
    #: Called once, when the tab is first opened.
    layout: Callable[[Scenario], Component | Sequence[Component]]
    #: Whether the charts stay on screen beside it.
    beside_charts: bool = True
    #: Style sheets, by their paths under assets/css.
    styles: Sequence[str] = ()
    #: A script under assets/js, for what needs latency. It may export setUp(root), show(root) and hide().
    module: str | None = None

    def __post_init__(self) -> None:
        self._feeds: dict[str, Feed] = {}
        self._callbacks: list[tuple[Callable[..., Any], tuple[DashDependency, ...], dict[str, Any]]] = []

    @cached_property
    def scenario(self) -> Feed:
        """An Input that arrives as the Scenario on the sliders, while this tab is open."""
        return self._add(Feed(f"{self.name}-live-scenario", read_scenario))

    @cached_property
    def run(self) -> Feed:
        """An Input that arrives as the last finished Run, or as None before the first.

        A long run is decimated to at most 6,000 rows: see esc_server/jobs/overview.py.
        """
        return self._add(Feed(f"{self.name}-live-run", read_run))

    def job(self, name: str) -> Lane:
        """A lane on which callbacks start jobs. Its `status` is an Input."""
        job = Lane(f"{self.name}-{name}")
        self._add(job.status)
        return job

    def callback(self, *dependencies: DashDependency, **options: Any) -> Callable[[Function], Function]:
        """As Dash's own decorator, with the outputs, the inputs and the states given in that order."""

        def remember(function: Function) -> Function:
            self._callbacks.append((function, dependencies, options))
            return function

        return remember

    def contents(self, scenario: Scenario, first_data: dict[str, Any]) -> list[Component]:
        """The layout, and a Store for each feed that a callback uses."""
        laid_out = self.layout(scenario)
        stores = [dcc.Store(id=store, data=first_data.get(store)) for store in self._feeds]
        return [*([laid_out] if isinstance(laid_out, Component) else laid_out), *stores]

    @property
    def stores(self) -> list[str]:
        return list(self._feeds)

    def register(self, app: Dash) -> None:
        for function, dependencies, options in self._callbacks:
            app.callback(*dependencies, **options)(self._with_values(function, dependencies))

    def _add(self, feed: Feed) -> Feed:
        self._feeds[feed.store] = feed
        return feed

    def _with_values(
        self, function: Callable[..., Any], dependencies: Sequence[DashDependency]
    ) -> Callable[..., Any]:
        arguments = [each for each in dependencies if not isinstance(each, Output)]
        feeds = [self._feeds.get(str(each.component_id)) for each in arguments]

        @wraps(function)
        def respond(*data: Any) -> Any:
            try:
                return function(
                    *(feed.value(each) if feed else each for feed, each in zip(feeds, data, strict=True))
                )
            except PreventUpdate:
                # Raised any further, it would drop the calls to the page.
                return no_update if len(arguments) < len(dependencies) else None

        return respond
