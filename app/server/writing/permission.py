"""Who may write."""

import hmac
import ipaddress
from collections.abc import Mapping
from contextlib import suppress
from urllib.parse import urlsplit

from tightgraph.app.server.problems import Problem
from tightgraph.app.server.settings import Settings


def is_loopback(host: str | None) -> bool:
    with suppress(ValueError):
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    return False


def bears(authorization: bytes, token: bytes | None) -> bool:
    is_bearer = token is not None and authorization[:7].lower() == b"bearer "
    return is_bearer and hmac.compare_digest(authorization[7:].strip(), token or b"")


class Permission:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._token, self._read_token = (
            settings,
            settings.write_bearer_token(),
            settings.bearer_token(),
        )
        self.needs_token = bool(self._token or self._read_token or not is_loopback(settings.host))

    def check(self, headers: Mapping[bytes, bytes], is_local: bool = True) -> None:
        """Raise a Problem unless a request may write. `is_local` says that it came to a loopback address."""
        given = headers.get(b"authorization", b"")
        if not self._settings.writable:
            raise Problem(403, "this server takes no changes; start it with --writable")
        if self._token:
            if bears(given, self._read_token):
                raise Problem(403, "the read token never writes; send the one in TIGHTGRAPH_WRITE_TOKEN")
            if not bears(given, self._token):
                raise Problem(401, "send the header 'Authorization: Bearer TOKEN' with the write token")
        elif self.needs_token or not is_local:
            raise Problem(
                403,
                "changes need TIGHTGRAPH_WRITE_TOKEN on a server that has a token or is not on loopback",
            )
        else:
            self._check_browser(headers)
        if b"if-match" in headers or b"if-none-match" in headers:
            raise Problem(422, "a change cannot be conditional; leave out If-Match and If-None-Match")

    def _check_browser(self, headers: Mapping[bytes, bytes]) -> None:
        """Without a token, any page in a local browser could send a change, or rebind its name to here."""
        host, origin = headers.get(b"host", b"localhost").decode("latin-1"), headers.get(b"origin")
        if origin is not None and origin.decode("latin-1").partition("://")[2] != host:
            raise Problem(403, "a page of another site cannot write without the write token")
        name = None
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname
        is_listed = self._settings.allowed_hosts and "*" not in self._settings.allowed_hosts  # and checked
        if not (is_listed or is_loopback(name)):
            raise Problem(
                403, "writes to this Host need TIGHTGRAPH_WRITE_TOKEN, or its name in --allowed-hosts"
            )
