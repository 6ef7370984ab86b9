"""Access tokens for SASL OAUTHBEARER, by the client credentials grant (RFC 6749, section 4.4)."""

import re
import threading
import time
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import quote_plus

import msgspec
import urllib3

from ..config.security import Sasl
from ..logs import logger
from ..x509 import strictness_advice
from . import timing
from .client import BrokerError

# The clients ask again after 80% or more of a token's remaining life, and must then get a new one.
_RENEW_AFTER = 0.5
_RETRY = 1.0  # seconds, so that one connection's clients do not each wait for a silent server
_BEARER = re.compile(r"[A-Za-z0-9._~+/-]+=*")  # RFC 6750, section 2.1
# Nothing else of an answer is shown, since a server may echo what it was sent.
_ERRORS = re.compile(
    rb"\b(invalid_(request|client|grant|scope)|unauthorized_client|unsupported_grant_type)\b"
)


class _Answer(msgspec.Struct):
    access_token: str
    expires_in: float = 60  # it is optional, and too short a guess only costs requests


class Token(NamedTuple):
    value: str
    expires: float  # seconds since 1970


class Tokens:
    """The current token, shared by one connection's clients. Any thread may ask."""

    def __init__(self, sasl: Sasl, clock: Callable[[], float] = time.time) -> None:
        self.extensions = dict(sasl.extensions)
        self._sasl = sasl
        self._clock = clock
        self._lock = threading.Lock()
        self._token = Token("", 0.0)
        self._renew_at = 0.0
        self._failure = ""

    def current(self) -> Token:
        """While the server fails, the last token is used for as long as it lasts."""
        with self._lock:
            if self._clock() >= self._renew_at:
                self._renew()
            if self._clock() >= self._token.expires:
                cause = self._failure or "its token expired on the way"
                raise BrokerError(f"no token from {self._sasl.token_url}: {cause}")
            return self._token

    def _renew(self) -> None:
        asked = self._clock()
        try:
            answer = self._ask()
        except BrokerError as error:
            self._failure = str(error)
            self._renew_at = self._clock() + _RETRY
            if self._token.value:
                logger().warning("the Kafka token could not be renewed", cause=self._failure)
        else:
            self._failure = ""
            self._token = Token(answer.access_token, asked + answer.expires_in)
            self._renew_at = asked + _RENEW_AFTER * answer.expires_in

    def _ask(self) -> _Answer:
        response = self._post()
        if response.status != 200:
            known = _ERRORS.search(response.data)
            cause = f"HTTP {response.status}" + (f", {known[0].decode()}" if known else "")
            if response.status < 500:
                cause += ". Check `token_url`, `client_id`, `client_secret` and `scope`."
            raise BrokerError(cause)
        try:
            answer = msgspec.json.decode(response.data, type=_Answer, strict=False)
        except (msgspec.DecodeError, UnicodeDecodeError):
            answer = None
        if answer and _BEARER.fullmatch(answer.access_token) and answer.expires_in > 0:
            return answer
        raise BrokerError("the answer holds no usable access token. Check `token_url`.")

    def _post(self) -> urllib3.BaseHTTPResponse:
        sasl = self._sasl
        login = f"{quote_plus(sasl.client_id or '')}:{quote_plus(sasl.secret())}"  # section 2.3.1
        form = {"grant_type": "client_credentials"}
        if sasl.scope:
            form["scope"] = sasl.scope
        try:
            with urllib3.PoolManager(ssl_context=sasl.tls_context()) as pool:
                return pool.request(
                    "POST",
                    str(sasl.token_url),
                    fields=form,
                    headers=urllib3.make_headers(basic_auth=login) | {"Accept": "application/json"},
                    encode_multipart=False,
                    timeout=urllib3.Timeout(total=timing.TOKEN),
                    retries=False,  # nor is a redirect followed, which would take the secret along
                )
        except urllib3.exceptions.SSLError as error:
            advice = strictness_advice(error, "kafka.sasl") or " Check `sasl.ca_file`."
            raise BrokerError(f"{error}.{advice}") from None
        except urllib3.exceptions.TimeoutError as error:  # which includes a failure to connect
            raise BrokerError(f"it cannot be reached: {error.__cause__ or 'timed out'}") from None
        except urllib3.exceptions.HTTPError:
            raise BrokerError("it hung up, or does not speak HTTP") from None


def tokens_for(sasl: Sasl | None) -> Tokens | None:
    return Tokens(sasl) if sasl and sasl.mechanism == "OAUTHBEARER" else None
