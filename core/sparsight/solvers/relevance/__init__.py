"""Functions that ignore most of their variables: finding the others, and learning on those alone."""
