"""The one exception of the stack."""


class StackError(Exception):
    """A server could not be fetched or run. The message says why, and what to do."""
