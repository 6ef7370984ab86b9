"""Reads the times of a history's rows, and puts the rows in order.

`settle` works out from the times themselves what the config leaves open, such as whether the day or
the month comes first. `row_times` then gives each row its time, and `row_order` sorts the rows if
they need it.
"""
