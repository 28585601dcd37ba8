"""Learn a shapiq game as it is. This needs the package shapiq."""

import shapiq

import sparsight


class Gloves(shapiq.Game):
    """Of 20 players, the first has a left glove and the next two a right one. A pair is worth 1."""

    def __init__(self):
        super().__init__(20, normalize=False, player_names=[f"player {number}" for number in range(20)])

    def value_function(self, coalitions):
        return 1.0 * (coalitions[:, 0] & (coalitions[:, 1] | coalitions[:, 2]))


result = sparsight.learn(Gloves())
print(f"{result.status} after {result.queries} queries")
shapley = sparsight.analysis.shapley_values(result.spectrum)
for name, value in zip(result.spectrum.labels[:3], shapley, strict=False):
    print(f"{name}: {value:.3f}")
