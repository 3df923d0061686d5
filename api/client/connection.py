"""Requests that outlast a server's restart, and refusals turned back into errors."""

import ipaddress
import json
import os
import socket
import time
from collections.abc import Iterator
from typing import Any
from uuid import uuid4

import httpx
from pydantic_core import to_jsonable_python

from ...core.errors import InputError, TrialfrontError
from ...service.errors import STATUSES, UnauthenticatedError

PATIENCE_SECONDS, FIRST_CONTACT_SECONDS = 600.0, 3.0
PAGE_SIZE = 1000


class Connection:
    """Every request is safe to repeat, and is repeated for up to `patience` seconds."""

    def __init__(self, url: str, token: str | None, patience: float | None) -> None:
        self.url = url.rstrip("/").removesuffix("/v1")
        self._patience, self._reached = patience, False
        try:
            address = httpx.URL(self.url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError(f"{url!r} is not a server's address. Write it as http://HOST:PORT.")
        token = (token or os.environ.get("TRIALFRONT_TOKEN", "")).strip()
        if not (token and token.isascii() and token.isprintable()):
            raise UnauthenticatedError(
                "A server needs a token: put it in the variable TRIALFRONT_TOKEN. "
                "`trialfront token create`, run on the server, makes one."
            )
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"},
            timeout=httpx.Timeout(300, connect=10),
            trust_env=not _is_this_machine(address.host),  # a proxy would see the token
        )

    def get(self, path: str, **query: Any) -> Any:
        return self.document(self.request("GET", path, **query))

    def post(self, path: str, document: Any = None, key: str | None = None) -> Any:
        content = json.dumps(to_jsonable_python(document, fallback=_plain)).encode()
        headers = {b"Idempotency-Key": _key_header(key), b"Content-Type": b"application/json"}
        return self.document(self.request("POST", path, content, headers))

    def document(self, response: httpx.Response) -> Any:
        """The JSON in an answer."""
        try:
            return response.json()
        except ValueError:
            raise self._stranger(response) from None

    def items(self, path: str, limit: int | None = None, **query: Any) -> Iterator[Any]:
        """The items of a paged list, up to `limit` of them."""
        offset: int | None = 0
        while offset is not None and (limit is None or offset < limit):
            size = PAGE_SIZE if limit is None else min(PAGE_SIZE, limit - offset)
            page = self.get(path, limit=size, offset=offset, **query)
            yield from page["items"]
            offset = page["next_offset"]

    def request(
        self,
        method: str,
        path: str,
        content: bytes | None = None,
        headers: dict[bytes, bytes] | None = None,
        /,
        **query: Any,
    ) -> httpx.Response:
        params = {name: value for name, value in query.items() if value is not None}
        # An address that has never answered is more likely wrong than restarting.
        usual = PATIENCE_SECONDS if self._reached else FIRST_CONTACT_SECONDS
        patience = usual if self._patience is None else self._patience
        deadline, pause = None, 0.1
        while True:
            try:
                response = self._http.request(
                    method, path, content=content, params=params, headers=headers
                )
            except httpx.TransportError as error:
                reason = str(error) or type(error).__name__
            else:
                # These come from a proxy whose server is down, unless the server explains them.
                if response.status_code not in (502, 503, 504) or _is_problem(response):
                    self._reached = True
                    return self._checked(response)
                reason = f"{response.status_code} {response.reason_phrase}"
            deadline = deadline or time.monotonic() + patience
            if time.monotonic() >= deadline:
                raise TrialfrontError(f"Cannot reach the server at {self.url}: {reason}")
            time.sleep(pause)
            pause = min(2 * pause, 2.0)

    def close(self) -> None:
        self._http.close()

    def _checked(self, response: httpx.Response) -> httpx.Response:
        is_page = response.headers.get("content-type", "").startswith("text/html")
        if response.is_success and (not is_page or "content-disposition" in response.headers):
            return response
        if not _is_problem(response):
            raise self._stranger(response)
        problem = response.json()
        kind = next((k for k, status in STATUSES if status == response.status_code), None)
        if kind is not None and issubclass(kind, InputError):
            problems = [(each["field"], each["message"]) for each in problem["errors"]]
            raise kind(problem["detail"], problem["field"], problems)
        raise (kind or TrialfrontError)(problem["detail"])

    def _stranger(self, response: httpx.Response) -> TrialfrontError:
        return TrialfrontError(
            f"{self.url} answered {response.status_code} {response.reason_phrase}, and not as "
            "Trialfront does. Check the address, and any proxy in front of the server."
        )


def _key_header(key: str | None) -> bytes:
    """In UTF-8, as curl would send it."""
    if key is None:
        return str(uuid4()).encode()
    if not (isinstance(key, str) and key.isprintable() and 0 < len(key.strip().encode()) <= 255):
        raise InputError(f"should be one line of text, of 1 to 255 bytes (got {key!r:.80}).", "key")
    return key.strip().encode()


def _is_problem(response: httpx.Response) -> bool:
    return bool(response.headers.get("content-type") == "application/problem+json")


def _is_this_machine(host: str) -> bool:
    name = host.lower().removesuffix(".")
    try:
        # This reads short forms such as 127.1, and asks no name server.
        found = socket.getaddrinfo(name, None, flags=socket.AI_NUMERICHOST)
    except (OSError, UnicodeError):
        return name.rpartition(".")[2] == "localhost" or name == socket.gethostname().lower()
    address = ipaddress.ip_address(found[0][4][0])
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    raise InputError(f"A {type(value).__name__} cannot be sent to a server.")
