"""Dashboards and alert rules for a config, ready to load."""
