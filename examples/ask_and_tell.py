"""Answer each round yourself, as a lab would. The ledger lets the process end between rounds."""

import tempfile
from pathlib import Path

import sparsight


def measure(plate):
    """The yield for each row of 20 additives."""
    return 10.0 + 4.0 * plate[:, 2] - 6.0 * (plate[:, 8] & plate[:, 13])


with tempfile.TemporaryDirectory() as folder:
    while True:
        with sparsight.Learner(n=20, ledger=Path(folder) / "plates.ledger") as learner:
            if learner.done:
                break
            plate = learner.ask()
            print(f"Measuring {len(plate)} mixtures")
            learner.tell(measure(plate))

print(f"{learner.result.status} after {learner.result.queries} queries")
for additives, effect in sparsight.analysis.moebius(learner.result.spectrum).to_dict().items():
    print(f"{effect:+.1f}", additives)
