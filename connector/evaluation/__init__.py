"""Judging a chart against a plant's known incidents."""
