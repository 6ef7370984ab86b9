"""Explanations: which variables are behind an alarm, and what is wrong with a history."""
