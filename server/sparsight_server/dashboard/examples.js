// Small oracles for a first try, as bodies of POST /v1/oracles.

const GOODS =
  "apples basil beer bread butter cheese coffee crisps eggs flour garlic ham jam lemons milk mint olives pasta rice salmon sugar tea tomatoes wine".split(
    " ",
  );
const BASKETS = [
  ["pasta", "tomatoes", "basil", "garlic", "cheese"],
  ["flour", "eggs", "sugar", "butter"],
  ["bread", "butter", "ham", "cheese"],
  ["salmon", "rice", "lemons"],
  ["tea", "lemons"],
  ["coffee", "milk", "sugar"],
  ["beer", "crisps"],
];

export const EXAMPLES = {
  "a hypergraph": {
    name: "example-baskets",
    kind: "hypergraph",
    n: GOODS.length,
    labels: GOODS,
    edges: BASKETS.map((basket) => basket.map((good) => GOODS.indexOf(good))),
    weights: [5, 3, 4, 2, 1, 3, 2],
  },
  "a noisy function": {
    name: "example-noisy",
    kind: "polynomial",
    n: 40,
    noise: { level: 0.3 },
    terms: Array.from({ length: 12 }, (_, at) => ({
      variables: [at, 12 + ((5 * at) % 14), 26 + ((3 * at) % 14)].slice(0, 1 + (at % 3)),
      value: 2 * (-0.85) ** at,
    })),
  },
  "a signal": {
    name: "example-tones",
    kind: "tones",
    shape: [124950],
    terms: Array.from({ length: 16 }, (_, at) => ({
      frequency: [(7919 * (at + 1) ** 2) % 124950],
      value: [Math.cos(at) * 0.9 ** at, Math.sin(at) * 0.9 ** at],
    })),
  },
};
