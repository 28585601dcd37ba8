"""Each stage of a run in plain words. It loads nothing, so the command line can use it at once."""

from __future__ import annotations

_STAGES = {
    "starting": ("start", "auto"),
    "reading the answers already paid for": ("ledger",),
    "compiling kernels (first run only)": ("compiling",),
    "finishing the batch (Ctrl-C again gives it up)": ("stopping",),
    "taking a first look at the function": ("probe",),
    "estimating the number of terms": ("count",),
    "finding the variables that matter": ("variables",),
    "finding edges, node by node": ("nodes",),
    "finding clauses, variable by variable": ("derivatives",),
    "looking for long edges and clauses": ("long gates",),
    "finding terms": ("peel", "hashes", "lines", "recover"),
    "finding terms of few variables": ("sieve", "noisy sieve"),
    "finding the terms of some of the variables": ("window", "noisy window"),
    "extending the terms to all variables": ("lift", "noisy lifting"),
    "measuring the noise": ("noise survey",),
    "finding terms in the noise": ("noisy groups",),
    "fitting the values of the terms": ("refit",),
    "fitting frequencies": ("tones",),
    "asking every point": ("dense", "table"),
    "fitting a model to the answers": ("regression", "model"),
    "asking the points that tell most about the Shapley values": ("coalitions",),
    "sampling to correct the Shapley values": ("sampling",),
    "checking the spectrum on new points": ("validation", "witnesses"),
    "done": ("done",),
}
_ACTIVITIES = {stage: words for words, stages in _STAGES.items() for stage in stages}


def activity(stage: str) -> str:
    """A method's first stage bears the method's name.

    >>> activity("count"), activity("sparsefht")
    ('estimating the number of terms', 'running sparsefht')
    """
    return _ACTIVITIES.get(stage, f"running {stage}")
