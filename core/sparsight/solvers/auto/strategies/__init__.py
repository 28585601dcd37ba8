"""One module for each strategy of `auto`, with `cost` and `run`. `solvers.auto.loop` lists them."""
