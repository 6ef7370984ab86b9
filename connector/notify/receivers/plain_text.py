"""Keeps notes and names from becoming markup, mentions or links in a chat or a mail.

Chat services each have their own markup, and several have no way to escape it. So the characters
that could begin markup are swapped for ones that look alike, and a link is broken by an invisible
space. Ordinary names, such as press/2 and oil_temp, come through unchanged.
"""

import re

_ZERO_WIDTH_SPACE = "\u200b"
# Line breaks, control characters, and the marks that reverse the direction of text.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]+")
_BREAK_AFTER = re.compile(
    r"""
      :(?=//|[a-z])                          # https://, mailto:someone, :emoji:
    | \bwww\.
    | (?<=\w)\.(?=[^\W\d_]{2,}(?![\w-])|xn--)  # example.com
    | \\(?=\\)                               # \\server\share
    | =(?=\?)                                # an encoded word in a mail's subject
    """,
    re.VERBOSE | re.IGNORECASE,
)
_LOOK_ALIKES = str.maketrans("<>@*~`|", "＜＞＠∗∼'∣")
_EMPHASIS = re.compile(r"(?<![^\W_])_|_(?![^\W_])")  # an underscore that is not inside a word


def without_links(text: str) -> str:
    """One line, in which a reader's program finds no address. That is enough for mail."""
    return _BREAK_AFTER.sub(rf"\g<0>{_ZERO_WIDTH_SPACE}", _CONTROLS.sub(" ", text))


def without_markup(text: str) -> str:
    """The same, and with nothing that a chat service takes for markup or a mention."""
    text = without_links(text).translate(_LOOK_ALIKES)
    text = text.replace("](", "] (")  # Markdown's link
    text = text.replace("{{", "{ {")  # a function in a Teams card
    return _EMPHASIS.sub("＿", text)
