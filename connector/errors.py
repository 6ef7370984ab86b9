"""Mistakes that a user can mend. They are printed without a traceback."""


class UserError(Exception):
    """A wrong call, config or input file. The text says where, what, and what to do."""


class Fatal(Exception):
    """Something other than the call or the config that the program cannot go on from."""


class InvalidMessage(Exception):
    """A message or row that cannot be used. `reason` is one of a few words, fit for counting."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


def shown(value: object) -> str:
    """Someone else's value, short and quoted, for an error message."""
    text = repr(value[:80] if isinstance(value, str | bytes | list) else value)
    return text if len(text) <= 60 else text[:57] + "..."
