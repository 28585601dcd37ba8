"""Walsh spectra from noisy answers: the peeling that `spright` and `auto` share, and the search of `auto`."""
