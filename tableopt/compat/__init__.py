"""Old pickles, optional dependencies, and the arguments of scikit-optimize."""
