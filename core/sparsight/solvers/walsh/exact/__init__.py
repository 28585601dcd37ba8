"""Finding every term of an exactly sparse function on the cube. `exact_learner` is the place to start."""
