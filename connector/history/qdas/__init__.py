"""Reads Q-DAS's ASCII transfer format (AQDEF), in which gauges write their measured parts.

`parser` reads a file's lines into the `model`, and `table` makes a row of each measured part.
"""
