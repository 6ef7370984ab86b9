"""Numerical helpers: run lengths, covariances, time series and Cholesky factors."""
