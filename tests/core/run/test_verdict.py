"""A message says what was found, then why the run stopped, then one thing to do."""

import itertools

import pytest

from sparsight import Spectrum, learn
from sparsight.methods import Auto
from sparsight.run.facts import Facts, Gain
from sparsight.run.session import Outcome
from sparsight.spectrum.document import NoiseEstimate

FACTS = [
    Facts(needed=52_345),
    Facts(terms_beyond=700),
    Facts(terms_above_noise=12),
    Facts(gain=Gain(100, 200, 0.5, 0.8, 100)),
    Facts(gain=Gain(100, 200, 0.5, 0.5, 100)),
    Facts(mostly_noise=True),
    Facts(cut_to=1),
]


def message(reason, facts=FACTS[0], noise=None, **options):
    class Told(Auto):
        def solve(self, session):
            yield from session.ask(session.fresh_points(session.remaining // (1 + ("max_rounds" in options))))
            return Outcome(
                Spectrum.from_dict({(0,): -50.0, (): 50.5}, n=30), reason, facts=facts, noise=noise
            )

    return learn(lambda x: 100.0 * x[:, 0] + x[:, 1], n=30, budget=1000, method=Told(**options)).message


@pytest.mark.parametrize(("first", "second"), list(itertools.combinations(FACTS, 2)))
def test_whatever_is_known_there_is_one_thing_to_do(first, second):
    found, why, step = message("budget", first | second).split(". ")
    assert found.startswith("Found 2 terms, with an R² of 0.999") and why == "The budget ran out"
    assert sum(word in step for word in ("larger budget", "more queries", "max_terms")) == 1


def test_the_cost_of_an_exact_answer_is_rounded():
    assert message("budget").endswith("about 52,000 queries in all: give a larger budget.")


def test_the_rounds_are_named_where_they_ended_first():
    assert message("budget", max_rounds=2).endswith("The run reached max_rounds = 2. Raise max_rounds.")


def test_a_close_fit_does_not_open_with_noise():
    text = message("noise_floor", Facts(), NoiseEstimate(level=0.5, smallest_visible_term=0.1))
    assert text.startswith("Found 2 terms") and "noise of standard deviation 0.5" in text


def test_a_target_that_the_last_check_supports_is_reached():
    assert "supports the target R² of 0.9." in message("budget", target_r2=0.9)
    assert "before validation supported an R² of 0.99999" in message("budget", target_r2=0.99999)


def test_a_target_that_the_last_check_misses_is_not_said_to_be_supported():
    text = message("target_reached", Facts(), target_r2=0.99999)
    assert text.endswith("Only earlier points supported the target R² of 0.99999.")


def test_a_spectrum_that_max_terms_cuts_below_the_target_does_not_claim_it():
    f = Spectrum.from_dict({(at, at + 1): 1.0 for at in range(10)}, n=40)
    result = learn(f, n=40, method={"target_r2": 0.9, "max_terms": 2})
    assert len(result.spectrum) == 2 and result.validation.r2 < 0.5
    assert "target" not in result.message and "cut to max_terms = 2" in result.message
