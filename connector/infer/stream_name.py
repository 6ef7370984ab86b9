"""Names a stream, and its topic, after the file that `init` was given."""

import os
import re
import unicodedata
from itertools import takewhile
from pathlib import Path

_FALLBACK = "line"
_LONGEST = 200  # characters; Kafka allows 249, and other topics are named after this one
_MOST_FOLDERS = 3  # to look through for a name
_ENDINGS = re.compile(r"(?i)(\.(csv|tsv|txt|dat|log|jsonl?|ndjson|xlsx|parquet|zip|tar|tgz|gz))+$")
_COPY_NUMBER = re.compile(r"\s*\(\d+\)$")  # which a browser adds to a second download
# Words that say nothing of what was measured.
_EMPTY_WORDS = {
    *("book", "copy", "csv", "data", "dataset", "daten", "download", "downloads", "dump"),
    *("export", "exports", "file", "files", "history", "log", "logs", "new", "of", "out"),
    *("output", "raw", "sample", "samples", "sheet", "table", "tmp", "untitled", "values"),
    *("desktop", "documents"),
}


def stream_name(path: Path) -> str:
    """The name of the file, or of the folder if the file's says nothing, as `data.csv` does.

    A number that tells such files apart is kept: `valve1/3.csv` gives `valve1-3`. The name is legal
    as a Kafka topic, and safe as a file's name.
    """
    path = Path(os.path.abspath(path))  # without following links, whose own names were chosen
    stem = path.name if path.is_dir() else Path(_ENDINGS.sub(".x", path.name)).stem
    own = _safe(_COPY_NUMBER.sub("", stem))
    if _says_something(own):
        return own
    home = Path(os.path.expanduser("~"))  # it is named after a person, and not after a machine
    folders = takewhile(lambda folder: folder != home, path.parents[:_MOST_FOLDERS])
    names = (_safe(folder.name) for folder in folders)
    folder = next(filter(_says_something, names), _FALLBACK)
    return _safe("-".join([folder, *re.findall(r"\d+", own)]))


def _says_something(name: str) -> bool:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=\d)T(?=\d)|(?<=\d)Z$", "", name).lower())
    return not _EMPTY_WORDS.issuperset(words)


def _safe(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[^A-Za-z0-9._-]+|\.{2,}", "-", unaccented)[:_LONGEST].strip("._-")
