"""Why Kafka or InfluxDB failed, in words for an operator.

The clients' own texts quote Python's errors, addresses and the servers' JSON. Those belong in the
console's log, and not on its pages.
"""

import re

NO_ANSWER = "it does not answer."

# The first that matches is the cause. A Kafka client calls most failures a timeout and adds what
# lay behind it, so the timeout comes late.
_CAUSES = (
    (
        r"DBRP mapping",
        "its DBRP mapping does not lead to the workers' bucket; see the console's log.",
    ),
    (r"over the server's file limit", "its limit on the files of a query is too low."),
    (r"no token from", "the console cannot get a token to log in with."),
    (r"HTTP 401|authenticat|\bSASL\b(?!`)", "it does not accept the console's login."),
    (r"HTTP 403|authoriz", "the console is not allowed to read it."),
    (r"(database|bucket|policy) not found", "it does not have the bucket that the config names."),
    (r"HTTP 404", "nothing at its address takes queries."),
    (r"HTTP (429|50[234])", "it is overloaded, or a proxy cannot reach it."),
    (r"HTTP \d{3}", "it answers with an error, which is in the console's log."),
    (r"certificate", "its certificate is not trusted."),
    (r"\bSSL(\b|Error)", "a secure connection to it cannot be made."),
    (r"resol(ve|ution)|DNS|service not known", "its host name cannot be found."),
    (r"connection ?refused|ECONNREFUSED", "it refuses connections, so it may not be running."),
    (
        r"unreachable|no route|bootstrap|transport failure|brokers? ?(are )?down",
        "it is out of reach.",
    ),
    (r"timed? ?out|no answer in|no progress", NO_ANSWER),
    (r"broke off|reset|aborted|disconnect|closed", "the connection to it broke off."),
)
_UNKNOWN = "the cause is in the console's log."
_PLAIN_WORDS = re.compile(r"[\w ,.'-]{1,200}")
_CLASS_NAME = re.compile(r"[a-z][A-Z]|_")


def cause_of(error: Exception) -> str:
    """The end of a sentence that begins with the service's name, as in "InfluxDB: ..."."""
    text = str(error)
    without_urls = re.sub(r"\w+://\S+", "", text)  # a host's name is no clue
    for pattern, cause in _CAUSES:
        if re.search(pattern, without_urls, re.IGNORECASE):
            return cause
    is_plain = _PLAIN_WORDS.fullmatch(text) and not _CLASS_NAME.search(text)
    return text if is_plain else _UNKNOWN
