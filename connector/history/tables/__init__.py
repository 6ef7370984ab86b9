"""Turns a table file (CSV, a workbook or Parquet) into a stream's readings.

`grids` splits a file into cells, `layouts` finds the table and its header among them, `locate`
finds the stream's columns, and `table` makes readings of the rows.
"""
