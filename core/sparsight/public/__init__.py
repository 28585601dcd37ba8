"""The functions that `sparsight` exports: `learn`, `Learner`, `fit`, `predict`, `plan`, `swht` and `sfft`."""
