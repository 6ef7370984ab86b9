"""The files that users bring and keep: histories and baselines."""
