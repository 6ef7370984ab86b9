"""A command that refuses an option given twice. The parser alone would keep only the last."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperOption

from ..errors import UserError


class StrictCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(args=list(args))
        for option, count in Counter(given).items():
            takes_one = isinstance(option, TyperOption) and not (option.multiple or option.is_flag)
            if takes_one and count > 1:
                raise UserError(
                    f"{option.opts[0]} is given {count} times, but takes one value. Give it once."
                )
        return super().parse_args(ctx, args)
