"""One case: the linear answer, corrected for what linearising left out until it settles."""

from functools import partial

import numpy as np

from leakexp.arrays import Floats, Indices
from leakexp.errors import InputError, warn
from leakexp.hydraulics.leak_laws import unit_flow
from leakexp.hydraulics.operation import Scenarios
from leakexp.locators.base import Context
from leakexp.locators.bayesian.covariance import Covariance, Part, stated, unknown
from leakexp.locators.bayesian.noise import noise_levels, noise_parts, scatter, scatter_part
from leakexp.locators.bayesian.places import SizePrior, places_of
from leakexp.locators.bayesian.posterior import Posterior, Scan
from leakexp.locators.bayesian.recording import Recording
from leakexp.locators.bayesian.response import response
from leakexp.locators.bayesian.unknowns import Unknowns
from leakexp.measurements.model import Measurements

_MOST_ROWS, _MOST_WINDOWS = 1000, 72
_MOST_DERIVATIVES = 30_000_000
_DRAWS, _LEADERS = 32, 31
_MOST_LINK_STEPS = 60_000_000  # for simulating a leak at every junction
_MOST_ROUNDS = 5
_MOST_STRAIN = 15.0
_MUCH_CURVATURE = 30.0  # as a sum of squares of whitened rows
_LARGEST_ERROR = 0.7  # a share; beyond it a roughness or a K would near zero
_LOOSE_TRAVEL, _LOOSE_MOVEMENT = 0.15, 0.1  # shares of K, and of a reading's own change
_ANY_LEAK, _LIKELY_LEAK = "any leak", "likely leak"


class Inference:
    """The test's rows come first, then the baseline's."""

    def __init__(
        self,
        context: Context,
        measurements: Measurements,
        typical_flow: float,
        on_pipes: float,
        most_leaks: int,
    ) -> None:
        self.context, self.sizes, self.most_leaks = context, SizePrior(typical_flow), most_leaks
        self.typical_flow, self.random = typical_flow, context.random()
        self.recordings: list[Recording] = []
        self.noise: list[Part] = []
        self.noise_levels: list[Floats] = []
        self._read([measurements, *filter(None, [measurements.baseline])])
        test = self.recordings[0]
        self.places = places_of(test, on_pipes)
        pressures = np.maximum(test.simulation.first_pressures[self.places.sites], 1.0)
        self.unit_flows = unit_flow(context.leak_law, pressures)
        self.evaluations = 0

        responses = [r.shared("response", partial(response, r)) for r in self.recordings]
        self.unknowns = Unknowns(context.prior, self.recordings, responses)
        work = len(test.simulation.steps) * context.network.link_count
        self._affordable, self.secant_flow = max(_MOST_LINK_STEPS // work, _LEADERS), typical_flow
        first = test.shared("signatures", self._first_signatures, typical_flow)
        self.at_sites = np.pad(first, ((0, len(self.measured) - len(test)), (0, 0)))
        self.columns = self.places.signatures(test, self.at_sites)
        self.residual = self.measured.copy()  # as the linear model would have it
        self.scales: dict[str, float] = {}
        self._weigh(Covariance(len(self.residual), [*self.unknowns.parts, *self.noise], {}), 1)
        self._explain([], 1)  # until it is taken in, curvature would pass for a second leak

    def _read(self, recorded: list[Measurements]) -> None:
        network, residuals, scatters = self.context.network, [], []
        for measured in recorded:
            model = self.context.model(measured)
            left = measured.values[:, model.columns] - model.sound
            present = np.isfinite(left)
            rows = min(_MOST_ROWS, _MOST_DERIVATIVES // (3 * network.link_count)) // len(recorded)
            most = int(np.clip(rows // len(model.columns), 1, _MOST_WINDOWS))
            key = "recording", present.tobytes(), most
            recording = model.remember(key, partial(Recording, model, present, most))
            if not len(recording):
                raise InputError(f"{measured.name} has no readings that can be used.")
            self.noise_levels.append(noise_levels(recording, measured, left))
            first_row = sum(map(len, self.recordings))
            self.noise += noise_parts(recording, measured, self.noise_levels[-1], first_row)
            self.recordings.append(recording)
            residuals.append(recording.means(left))
            scatters.append(scatter(recording, left, self.noise_levels[-1]))
        self.noise.append(scatter_part(scatters))
        self.measured = np.concatenate(residuals)

    def _first_signatures(self) -> Floats:
        """Per unit of flow at rest. At night a leak can outweigh the flow in its pipes, so the
        secant to a typical leak is used where the network is small enough to simulate them all.
        """
        test, count = self.recordings[0], len(self.places.sites)
        tangents = self.unknowns.responses[0].leak[:, self.places.sites] / self.unit_flows
        if self._affordable < count:
            return tangents
        leaks = self.as_scenarios(np.arange(count), np.full(count, self.typical_flow))
        secants = (test.simulate(leaks)[0] - test.sound).T / self.typical_flow
        return np.where(np.isfinite(secants), secants, tangents)

    def _leak_parts(self) -> list[Part]:
        """While the noise is being judged, a leak of unknown place must not pass for noise."""
        size = self.typical_flow**2 / len(self.places.sites)
        parts = [unknown(_ANY_LEAK, size * (self.at_sites @ self.at_sites.T), 1e4, 1.0)]
        # Once there, it stays: or the doubt about the leak's exponent would take the leak's place.
        if self.posterior.leak_probability > 0.99 or _LIKELY_LEAK in self.scales:
            # One beside a logger moves that alone, and would be taken for a fault of the logger.
            leaders = np.argsort(-self.posterior.log_probability)[:_LEADERS]
            effects = self.leak_effect(*self.leaks(leaders))
            weights = self.posterior.probability[leaders, None]
            parts.append(unknown(_LIKELY_LEAK, effects.T @ (weights * effects), 100.0))
        if len(self.recordings) > 1:
            always = np.vstack([one.leak[:, self.places.sites] for one in self.unknowns.responses])
            always /= self.unit_flows
            parts.append(unknown("older leaks", size * (always @ always.T), 10.0))
        return parts

    def _explain(self, further: list[Part], most_leaks: int) -> None:
        """Judge the noise, then weigh every place."""
        parts = [*self.unknowns.parts, *self.noise, *self._leak_parts(), *further]
        scales = self.scales | {_LIKELY_LEAK: 1.0}
        tuned = Covariance(len(self.residual), parts, scales).tuned(self.residual)
        self.scales = tuned.scales
        self._weigh(tuned.without(_ANY_LEAK, _LIKELY_LEAK), most_leaks)

    def _weigh(self, covariance: Covariance, most_leaks: int) -> None:
        whitened = covariance.whiten(self.columns), covariance.whiten(self.residual)
        self.covariance = covariance
        self.posterior: Posterior = Scan(self.places, self.sizes, *whitened).posterior(most_leaks)

    def leaks(self, chosen: Indices, flows: Floats | None = None) -> tuple[Indices, Floats]:
        """Places and flows (cases, leaks), with the largest leak at each of the chosen places."""
        posterior = self.posterior
        places = np.column_stack([chosen, np.tile(posterior.others, (len(chosen), 1))])
        first = posterior.flows[chosen] if flows is None else flows
        return places, np.column_stack([first, posterior.other_flows[:, chosen].T])

    def best_leaks(self) -> tuple[Indices, Floats]:
        """The likeliest explanation, which may be that nothing leaks."""
        places, flows = self.leaks(np.array([self.posterior.log_probability.argmax()]))
        return places, flows * (self.posterior.leak_probability > 0.5)

    def leak_effect(self, places: Indices, flows: Floats) -> Floats:
        return np.einsum("rcl,cl->cr", self.places.blend(self.columns, places), flows)

    def as_scenarios(self, places: Indices, flows: Floats) -> Scenarios:
        """Each leak at its nearest junction."""
        site = self.places.site[places]
        sizes = flows / self.unit_flows[site]
        return Scenarios.leaks(self.places.sites[site], sizes, self.context.leak_law)

    def _left_out(self, errors: Floats, places: Indices, flows: Floats) -> Floats:
        """The full simulation less the linear one, (cases, rows); NaN where it did not converge."""
        scenarios = self.unknowns.scenarios(errors, self.as_scenarios(places, flows))
        pairs = zip(self.recordings, scenarios, strict=True)
        effect = np.hstack([one.simulate(scenario)[0] - one.sound for one, scenario in pairs])
        self.evaluations += len(errors) * len(scenarios)
        linear = self.unknowns.effect(errors) + self.leak_effect(self.places.site[places], flows)
        return effect - linear

    def best_errors(self, places: Indices, flows: Floats) -> Floats:
        left = self.residual - self.leak_effect(places, flows)
        return self.unknowns.likeliest(self.covariance, left).clip(-_LARGEST_ERROR, _LARGEST_ERROR)

    def _draw(self) -> tuple[Floats, Indices, Floats]:
        posterior, random = self.posterior, self.random
        chosen = random.choice(len(posterior.flows), _DRAWS, p=posterior.probability)
        spread = (posterior.strength[chosen] + self.typical_flow**-2) ** -0.5
        sizes = np.abs(posterior.flows[chosen] + spread * random.standard_normal(_DRAWS))
        places, flows = self.leaks(chosen, sizes)
        flows *= random.random((_DRAWS, 1)) < posterior.leak_probability
        left = self.residual - self.leak_effect(places, flows)
        errors = self.unknowns.drawn(self.covariance, left, random)
        return errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR), places, flows

    def settle(self) -> None:
        """Simulate in full, take in what the linear model left out, and repeat until that is small.

        Each likely junction's signature becomes the secant to its own best fit. Draws from the
        posterior then show what is still left out: its mean is taken from the residual, and its
        scatter counts as noise. Where that is much, the model is linearised about the best fit.
        """
        suspect = None
        for round_ in range(_MOST_ROUNDS):
            before = self.posterior
            self._bend_signatures()
            draws = self._draw()
            left_out = self._left_out(*draws)
            solved = np.isfinite(left_out).all(axis=1)
            if solved.sum() < _DRAWS // 4:
                warn("Few simulations near the answer converged, so its probabilities are rough.")
                return
            spread = self.covariance.whiten((left_out[solved] - left_out[solved].mean(axis=0)).T)
            curved = np.sum(spread**2) / solved.sum() > _MUCH_CURVATURE
            if not round_:  # first: a new linearisation no longer matches the covariance
                pairs = zip(self.recordings, self._best_scenarios(), strict=True)
                self.measured -= np.hstack([one.thinning_error(best) for one, best in pairs])
            if (curved and round_ < 2) or (suspect and round_ < 4):
                left_out += self._linearise_again(draws[0])
            centred = left_out[solved] - left_out[solved].mean(axis=0)
            self.residual = self.measured - left_out[solved].mean(axis=0)
            curvature = stated("curvature", centred.T @ centred / len(centred), 10.0)
            self._explain([curvature, self._exponent_part(*draws[1:])], self.most_leaks)
            moved = np.abs(self.posterior.probability - before.probability).sum() / 2
            doubt = abs(self.posterior.leak_probability - before.leak_probability)
            same = len(before.others) == len(self.posterior.others)
            suspect = self.suspect()
            if moved < 0.15 and doubt < 0.1 and same and not suspect:
                return

    @property
    def unexplained(self) -> Floats:
        return self.residual - self.leak_effect(*self.best_leaks())[0]

    def suspect(self) -> str | None:
        """Large enough errors fit any readings. The worst part, if they must be too large."""
        strain, part = self.covariance.strain(self.unexplained)
        return part if strain > _MOST_STRAIN else None

    def _exponent_part(self, places: Indices, flows: Floats) -> Part:
        """A real leak need not follow the law that is assumed: ``dQ/dN1 = Q·ln(p/p at rest)``."""
        test, nodes = self.recordings[0], self.places.sites[self.places.site[places[:, 0]]]
        effects = self.leak_effect(places[:, :1], flows[:, :1])
        effects[:, : len(test)] *= np.log(test.pressure_ratios(nodes))
        return unknown("leak exponent", effects.T @ effects / len(effects), 0.5**2, 0.1**2)

    @property
    def crew_strayed(self) -> bool:
        """Whether the readings during movements show that those were not made as written."""
        travel, movement = (self.scales.get(name, 0.0) for name in ("travel", "movement"))
        return travel > _LOOSE_TRAVEL**2 or movement > _LOOSE_MOVEMENT**2

    def _bend_signatures(self) -> None:
        posterior, count = self.posterior, len(self.places.sites)
        if posterior.leak_probability < 0.2:
            return
        order = np.argsort(-posterior.log_probability[:count])
        far = abs(np.log(posterior.flows[order[0]] / (self.secant_flow + 1e-30) + 1e-9)) > np.log(
            2.0
        )
        chosen = order[: min(self._affordable, 4 * _LEADERS + 3) if far else _LEADERS]
        chosen = chosen[posterior.flows[chosen] > 0.05 * posterior.flows[order[0]]]
        if not chosen.size:
            return
        self.secant_flow = posterior.flows[order[0]] if far else self.secant_flow
        places, flows = self.leaks(np.append(chosen[0], chosen))
        errors = self.best_errors(places, flows)
        flows[0, 0] = 0.0  # what all the candidates share
        left_out = self._left_out(errors, places, flows)
        self.at_sites[:, chosen] += np.nan_to_num((left_out[1:] - left_out[0]).T) / flows[1:, 0]
        self.columns = self.places.signatures(self.recordings[0], self.at_sites)

    def _best_scenarios(self) -> list[Scenarios]:
        best = self.best_leaks()
        return self.unknowns.scenarios(self.best_errors(*best), self.as_scenarios(*best))

    def _linearise_again(self, errors: Floats) -> Floats:
        """Returns how much more of the given errors' effect the linear model now leaves out."""
        before, about = self.unknowns.effect(errors), self._best_scenarios()
        responses = [response(*pair) for pair in zip(self.recordings, about, strict=True)]
        self.unknowns = Unknowns(self.context.prior, self.recordings, responses)
        return before - self.unknowns.effect(errors)
