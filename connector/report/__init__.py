"""The self-contained HTML report of `fit` and `replay`."""
