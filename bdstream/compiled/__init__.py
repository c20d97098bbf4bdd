"""How Python functions become kernels: their state, their compile, and its cache."""
