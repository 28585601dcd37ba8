"""The functions that `sparsight` exports: `learn`, `Learner`, `fit`, `plan`, `swht` and `sfft`."""
