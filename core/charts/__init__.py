"""The control charts: a module for each statistic. `chart.ControlChart` is their interface."""
