"""Advice for a certificate that only the strict X.509 checks of Python 3.13 and later refuse."""

import re

# OpenSSL's words for the faults that it looks for only with X509_V_FLAG_X509_STRICT. Some clients
# pass on nothing but the text of an error, so its number cannot be used.
_STRICT_FAULTS = re.compile(
    "|".join(
        [
            "Missing (Authority|Subject) Key Identifier",
            "(Authority|Subject) Key Identifier marked critical",
            "CA cert does not include key usage extension",
            "Basic Constraints of CA cert not marked critical",
            "Path length (invalid for non-CA cert|given without key usage)",
            "Key usage keyCertSign invalid for non-CA cert",
            "Empty Subject Alternative Name extension",
            "Subject empty and Subject Alt Name extension not critical",
            "(Issuer|Subject) name empty",
            "Using cert extension requires at least X509v3",
            "cert info signature and signature algorithm mismatch",
        ]
    ),
    re.IGNORECASE,
)


def strictness_advice(failure: object, section: str) -> str:
    """What to append to the text of a failure to connect: "" unless strictness caused it.

    `section` is the part of the config that has the key `lenient_x509`, such as `kafka.tls`.
    """
    if not _STRICT_FAULTS.search(str(failure)):
        return ""
    return (
        " The server's certificate, or its authority's, fails the strict X.509 checks of Python "
        f"3.13 and later. Have it issued again, or set `{section}.lenient_x509: true`, which still "
        "verifies the authority, the dates and the host name."
    )
