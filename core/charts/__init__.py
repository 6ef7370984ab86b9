"""The control charts. Each is a module with one statistic, and `chart.Chart` is their interface."""
