"""The derive stage: from a stream's raw inputs to the columns that are charted, and its labels."""
