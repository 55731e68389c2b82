"""A last look at where the leak may be, by simulations that the search had no time for."""

from dataclasses import replace

import numpy as np

from leakexp.errors import ConvergenceError
from leakexp.inference.fit import Fit
from leakexp.inference.fitting import curved
from leakexp.inference.search import Pool
from leakexp.support.arrays import Floats

_MOST_SWEPT, _MOST_CHECKED = 300, 24
_BEHIND = 9.0  # in the logarithm of a probability, beyond which a junction is not worth checking


def check_places(pool: Pool) -> None:
    """In thin pipes a leak is so unlike its tangent that the search can pass it over."""
    best = pool.best[True]
    fit = curved(curved(best, _MOST_SWEPT))
    if not fit.leak_stays:
        pool.fit(fit.goal)
    if pool.best[True] is not best:
        fit = curved(curved(pool.best[True], _MOST_SWEPT))
    pool.replace_best(_with_own_errors(fit))


def _with_own_errors(fit: Fit) -> Fit:
    """With the likeliest junctions' signatures bent to simulations of their own best fits.

    A leak elsewhere calls for other demands and roughness. The linear model only estimates what
    those do together, and it stands one instant in for a whole movement.
    """
    linear, scan = fit.linear, fit.scan
    problem, places = linear.problem, linear.problem.places
    logs = places.at_sites(scan.logs)
    sites = np.argsort(-logs, kind="stable")[:_MOST_CHECKED]
    sites = sites[logs[sites] > logs.max() - _BEHIND]
    flows = np.array([problem.flows.likeliest(scan.strength[n], scan.match[n]) for n in sites])
    seen = flows**2 * scan.strength[sites] > 1
    if seen.sum() < 2:
        return fit
    sites, flows = sites[seen], flows[seen]
    missed = np.column_stack([_left_out(fit, *one) for one in zip(sites, flows, strict=True)])
    bends = np.zeros(linear.tangent.signatures.shape)
    bends[:, places.sites[sites]] = np.nan_to_num(missed - missed[:, :1]) / flows
    signatures = linear.signatures + places.signatures(bends) - places.signatures(0 * bends)
    return replace(fit, linear=replace(linear, signatures=signatures))


def _left_out(fit: Fit, site: int, flow: float) -> Floats:
    """The simulated rows less the linear ones, but for a part that all sites share."""
    linear, problem = fit.linear, fit.linear.problem
    weights = fit.covariance.weights(fit.residual - flow * fit.signatures[:, site])
    state = replace(fit.likeliest(weights), place=site, flow=flow)
    estimate = linear.effects @ state.values + flow * linear.signatures[:, site]
    estimate += linear.fault_effects @ [state.faults[fault] for fault in state.hypothesis.faults]
    try:
        return problem.study.simulated(problem.conditions(state)) - estimate
    except ConvergenceError:
        return np.full(len(estimate), np.nan)
