"""Notices what a machine does: that it stops, changes recipe or works in cycles.

Each guess rests on how the measurements behave. A column's name only lowers or raises the evidence
that is needed. `notice.notice_machine` is the way in.
"""
