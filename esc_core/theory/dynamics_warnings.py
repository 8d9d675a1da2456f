"""Warnings that come from the plant's lag, filters and states."""

from collections.abc import Iterator

import numpy as np

from esc_core.analysis.optimum import local_optimum
from esc_core.analysis.tolerance import stated_tolerance
from esc_core.dithers import DITHERS
from esc_core.dithers.base import Route
from esc_core.engine.bounds import first_estimate
from esc_core.engine.plants import has_dynamics
from esc_core.laws import LAWS
from esc_core.plants import PLANTS
from esc_core.plants.filters import filters_of
from esc_core.scenario.model import Scenario
from esc_core.schema.part import Changes
from esc_core.theory.delays import correlation_time
from esc_core.theory.derivatives import slopes
from esc_core.theory.dither_response import linear_route, recovered_shares, route_through_states

#: A demodulator that recovers less than this share of the gradient is in trouble.
LEAST_SHARE = 0.5
# Under this share of the curvature, Γ is several times too large.
_LEAST_CURVATURE_SHARE = 0.2


def dynamics_warning(stage: Scenario) -> str | None:
    """The first thing that the dynamics spoil, with what to change."""
    return next(_warnings(stage), None)


def matched_dither(stage: Scenario) -> Changes:
    """The dither's settings for these dynamics, if the present ones are in trouble."""
    route = _route_at_start(stage) if has_dynamics(stage.plant) and dynamics_warning(stage) else None
    matched = route and DITHERS[stage.dither.kind].matched(stage, route)
    return matched[0] if matched else {}


def _warnings(stage: Scenario) -> Iterator[str]:
    filters, dither = filters_of(stage.plant), DITHERS[stage.dither.kind]
    if not all(each.gain for each in filters.present):
        yield "A filter passes nothing once it has settled, so the plant has no settled optimum to find."
    if not has_dynamics(stage.plant):
        if max(stage.plant.lag) > correlation_time(stage) and not _is_compensated(stage):
            yield f"The actuator lag, {max(stage.plant.lag):g}, smooths the dither away. {dither.against_lag}"
        elif not any(stage.plant.lag):
            yield from _needless_phase(stage)
        return
    route = _route_at_start(stage)
    if route is None:
        return
    shares, matched = recovered_shares(stage, route), dither.matched(stage, route)
    advice = matched[1] if matched else "Slow the dither."
    if shares is None:
        yield (
            f"The {dither.label} dither has no theory of the plant's dynamics, so no warning here counts "
            "them."
        )
        return
    worst, has_states = int(shares.gradient.argmin()), PLANTS[stage.plant.kind].equations(stage.plant)
    share, where = shares.gradient[worst], "At the start the" if has_states else "The"
    if share < 0:
        yield (
            f"{where} plant's dynamics turn the dither of input {worst + 1} so far that G has the wrong "
            f"sign, and θ̂ moves away from the optimum. {advice}"
        )
    elif share < (LEAST_SHARE if matched else LEAST_SHARE / 5):
        yield (
            f"{where} plant's dynamics leave G only {share:.0%} of the gradient of input {worst + 1}. "
            f"{advice}"
        )
    elif has_states:
        yield from _false_optimum(stage, advice)
    elif LAWS[stage.controller.law].keeps_gamma and not stage.controller.curvature_floor:
        kept = np.diag(shares.hessian) / shares.gradient
        if kept.min() < _LEAST_CURVATURE_SHARE:
            yield (
                "The filters scale Ĥ differently from G, by a factor of "
                f"{kept.min():.2g} for input {kept.argmin() + 1}, so Γ is wrong and may escape. Turn on the "
                "curvature floor, slow the dither, or use the gradient law."
            )


def _is_compensated(stage: Scenario) -> bool:
    shares = recovered_shares(stage, linear_route(stage))
    return shares is not None and shares.gradient.min() > 1.5 * LEAST_SHARE


def _needless_phase(stage: Scenario) -> Iterator[str]:
    route = linear_route(stage)
    shares = recovered_shares(stage, route)
    is_weak = shares and shares.gradient.min() < LEAST_SHARE and not route.shift.any()
    if is_weak and (matched := DITHERS[stage.dither.kind].matched(stage, route)):
        yield f"The demodulators are out of step with a plant that answers at once. {matched[1]}"


def _route_at_start(stage: Scenario) -> Route | None:
    """Scaled to a static gain of 1 for each input. An input with no slope at the start is left out."""
    if PLANTS[stage.plant.kind].equations(stage.plant) is None:
        return linear_route(stage)
    start, a = first_estimate(stage), np.array(stage.dither.a)
    route = route_through_states(stage, start)
    _, gradient, curvature = (part[..., 0] for part in slopes(stage, start[:, None], np.zeros(1), 1e-3 * a))
    if route is None or not np.isfinite(gradient).all():
        return None
    # Near the optimum the settled slope vanishes and the transient does not, so their ratio says nothing.
    steep = np.abs(gradient) > np.abs(curvature[: stage.n]) * a
    before = [
        (*chain[:-1], chain[-1].scaled(1 / slope)) if is_steep else chain[:-1]
        for chain, slope, is_steep in zip(route.before, gradient.tolist(), steep, strict=True)
    ]
    return route._replace(before=before)


def _false_optimum(stage: Scenario, advice: str) -> Iterator[str]:
    """At the optimum the settled slope is 0, but the demodulators may take the transient for one."""
    optimum = local_optimum(stage)
    route = optimum and not optimum.on_bound and route_through_states(stage, optimum.theta)
    shares = recovered_shares(stage, route) if route else None
    if optimum is None or shares is None or np.linalg.matrix_rank(optimum.H) < stage.n:
        return
    offset = np.linalg.solve(optimum.H, shares.gradient).astype(float)
    if stated_tolerance(stage).share_used(offset) > 1.5:
        yield (
            "The demodulators take the plant's transient for a slope, so θ̂ will settle about "
            f"{np.linalg.norm(offset):.2g} from the optimum. {advice}"
        )
