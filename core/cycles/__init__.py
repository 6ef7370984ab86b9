"""Machines that work in cycles: from the samples of one shot or stroke to one row of summaries."""
