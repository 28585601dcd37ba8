"""What a run under noise has bought, and what that says of the floor that is left."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sparsight.run.session import Asking, Query, Session
from sparsight.solvers.walsh.groups import Group
from sparsight.solvers.walsh.noisy import conclusion
from sparsight.solvers.walsh.noisy.final_fit import JointFit, Sample, every_answer
from sparsight.solvers.walsh.noisy.lit_bins import Powers
from sparsight.solvers.walsh.noisy.next_group import GroupOrder
from sparsight.solvers.walsh.noisy.noise_probes import FreshNoise, PairProbe, PairReading
from sparsight.solvers.walsh.noisy.noisy_peeling import NoisyPeeler
from sparsight.solvers.walsh.noisy.relatives import relatives
from sparsight.solvers.walsh.noisy.ripeness import Findings
from sparsight.solvers.walsh.noisy.shift_codes import CodedShifts
from sparsight.solvers.walsh.noisy.survey import Survey
from sparsight.space.domain import Cube
from sparsight.spectrum.document import NoiseEstimate
from sparsight.spectrum.spectra import WalshSpectrum

GLANCE, LOOK, SEARCH = 1 << 10, 1 << 12, 1 << 14
"""The survey that must show nothing before a run ends: where the floor is known to be noise, where it is
likely to be, and where it may be the function."""
_TO_SEE = 45
"""A survey shows a term from about this many queries times the noise variance over its square."""
_MOST_REFITS = 6
"""Turns of a joint fit and a peel. More uncover terms that others' errors hid, at a fit each."""


class Purchases:
    """A probe, the survey and the coded groups. The survey is the peeler's first group."""

    reading: PairReading

    def __init__(self, session: Session, domain: Cube, counted: Group | None, found: Findings | None) -> None:
        self.peeler = NoisyPeeler(session, domain)
        if found and len(found.spectrum):
            self.peeler.give(found.spectrum)
        self._fresh = found.fresh if found else FreshNoise()
        self._searched = session.queries if found and found.ripe else 0
        """What a ripe search has spent, if there was one."""
        self.survey = Survey(domain, session.rng, counted)
        self.codes: list[CodedShifts] = []
        self.sinking = False
        """Whether the floor fell when the survey last grew: it was a crowd of terms, and may still be."""
        self._session, self._domain = session, domain
        self._surveyed: list[Sample] = []
        self._coded: list[Sample] = []
        self._others = every_answer(session)

    @property
    def samples(self) -> list[Sample]:
        """Every answer of the run."""
        return [*self._surveyed, *self._coded, *self._others]

    @property
    def view(self) -> Powers:
        """The survey's bins."""
        return self.peeler.powers[0]

    def buy(
        self, survey: int = 0, plans: Sequence[GroupOrder] = (), probe: PairProbe | None = None
    ) -> Asking[None]:
        """One round, then a peel: a survey of this size unless it is 0, these groups, and the probe."""
        session, peeler = self._session, self.peeler
        session.report("noisy groups" if plans else "noise survey")
        groups = [Group.random(self._domain, plan.bin_bits, session.rng) for plan in plans]
        codes = [
            CodedShifts(g, plan.message, plan.shifts, session.rng)
            for g, plan in zip(groups, plans, strict=True)
        ]
        patterns = [group.pattern(code.shifts) for group, code in zip(groups, codes, strict=True)]
        queries: list[Query] = [*patterns, *(probe.queries() if probe else ())]
        if survey:
            grown, new = self.survey.grow(survey)
            # The new points come first, so that they reach the oracle as one pattern.
            queries += [new, grown.pattern(self.survey.shifts)]
        answers = yield from session.ask(*queries)
        if survey:
            self._surveyed = [(grown.pattern(self.survey.shifts), answers[-1])]
            peeler.add(grown, self.survey.shifts, answers[-1], None)
            peeler.groups = [peeler.groups[-1], *peeler.groups[1:-1]]
        for group, code, values in zip(groups, codes, answers, strict=False):
            peeler.add(group, code.shifts, values, code)
        self.codes += codes
        self._coded += zip(patterns, answers, strict=False)
        if probe:
            self.reading = probe.read(answers[len(patterns) : len(patterns) + len(probe.queries())])
            self._others += self.reading.samples
            self._fresh += self.reading.fresh
        before = peeler.variance
        self._peel()
        if survey:
            self.sinking = peeler.variance < 0.8 * before

    def _peel(self) -> None:
        """The given terms are refitted to all answers too, or their errors would light bins."""
        peeler, domain = self.peeler, self._domain
        fit = JointFit(domain, self.samples, rough=True) if len(peeler.given) else None
        for _ in range(_MOST_REFITS):
            if fit:
                joint = fit.solve(*peeler.all_terms(), None, self._session.rounding_error())[0]
                given = ~np.isin(domain.keys(joint.locations), domain.keys(peeler.masks))
                assert joint.standard_errors is not None
                peeler.give(
                    WalshSpectrum(
                        domain, joint.locations[given], joint.values[given], joint.standard_errors[given]
                    )
                )
            count = len(peeler.masks)
            peeler.peel(lambda: relatives(*peeler.all_terms(), domain.n))
            if not fit or len(peeler.masks) == count:
                return

    @property
    def floor_is_fresh(self) -> bool:
        """Whether repeated points differ by enough to account for the whole floor."""
        # A small survey's floor has a sampling error too.
        freedom = min(self._fresh.freedom, max(self.reading.fresh.freedom, self.survey.size // 8))
        return FreshNoise(self._fresh.variance, freedom).explains(self.peeler.noise_variance)

    @property
    def floor_is_mixed(self) -> bool:
        """Whether there is fresh noise, and something else too: fixed noise, or terms."""
        return self._fresh.variance > 0 and not self.floor_is_fresh

    @property
    def floor_dominates(self) -> bool:
        return bool(self.peeler.signal.sum() < self.peeler.variance / 4)

    def floor_hides_terms(self) -> bool:
        """Whether the floor is not noise after all, though no bin stands out of it."""
        peeler = self.peeler
        if self.floor_is_fresh:
            return self.floor_dominates and self.view.uneven()
        doubted = self.floor_is_mixed or peeler.signal.sum() < 4 * peeler.variance
        return self.reading.smooth(peeler.spectrum()) or (doubted and self.view.uneven())

    def horizon(self) -> int:
        """The survey that must show nothing more before the floor is taken for noise."""
        if self.floor_hides_terms():
            return max(SEARCH, 2 * self.survey.size)
        if self.floor_dominates or self.floor_is_mixed:
            return SEARCH
        variance, signal = self.peeler.variance, self.peeler.signal
        least = GLANCE if self.floor_is_fresh or variance < 1e-6 * signal.sum() else LOOK
        if self._searched and not self.codes:
            # The search has looked below its smallest term. The survey checks it by other means.
            least = GLANCE // 2 if least == GLANCE else least
            return int(
                min(SEARCH, max(least, min(2 * _TO_SEE * variance / signal.min(), self._searched / 3)))
            )
        # Look well below the smallest term found, and further where terms of low degree come in families.
        families = bool(self.codes) and self.codes[-1].message.degree is not None
        below = _TO_SEE * variance / signal.min() * (9 if families else 4)
        return int(min(SEARCH, max(least, below)))

    def noise(self) -> NoiseEstimate:
        """For a run that stops early. The level is that of the repeats if the floor is higher."""
        noise = conclusion.noise_of(self.peeler)
        if self.floor_is_mixed:
            return noise.model_copy(update={"level": math.sqrt(self._fresh.variance)})
        return noise
