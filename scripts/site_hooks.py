"""A MkDocs hook for the manual's links to the project's other files, such as `../configs/`.

Such a link works where the pages are read as Markdown, but its target is not part of the site.
The site shows the link's text alone. A target that does not exist fails the strict build.
"""

import logging
import re
from pathlib import Path

from mkdocs.structure.pages import Page

_DOCS = Path(__file__).parents[1] / "docs"
_LINK_OUT_OF_DOCS = re.compile(r"\[([^\[\]]+)\]\((\.\./[^)#]*)[^)]*\)")
_log = logging.getLogger("mkdocs.hooks")


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    for link in _LINK_OUT_OF_DOCS.finditer(markdown):
        if not (_DOCS / link[2]).exists():
            _log.warning("%s links to %s, which does not exist.", page.file.src_uri, link[2])
    return _LINK_OUT_OF_DOCS.sub(r"\1", markdown)
