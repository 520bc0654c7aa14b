"""Carries out a flow's steps, blocking or not. Nothing else in the package touches the network."""

import os
import re
import time
from collections.abc import Awaitable, Generator, Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import anyio
import httpx

from ._documents import unexpected
from ._errors import Rejected, SaysoError, TokenRefused, Unavailable
from ._json import Object, loads

_T = TypeVar("_T")
_DEFAULT_URL = "http://127.0.0.1:8080"
_LOOPBACK = re.compile(r"localhost|::1|127(\.\d+){3}")


@dataclass(frozen=True)
class Call:
    path: str
    body: str | None = field(default=None, repr=False)
    headers: Mapping[str, str] = field(default_factory=dict)
    seconds: float = 15


Step = Call | float | Awaitable[object]
Flow = Generator[Step, Object, _T]
"""Yields a call, to be sent its document or thrown its error; or seconds to sleep; or something to await."""


class Transport:
    def __init__(self, url: str | None, key: str | None, key_file: str | os.PathLike[str] | None) -> None:
        self.url = _address(url or os.environ.get("SAYSO_URL") or _DEFAULT_URL)
        if not key and not key_file:
            key, key_file = os.environ.get("SAYSO_KEY"), os.environ.get("SAYSO_KEY_FILE")
        if not key and not key_file:
            raise Rejected("no key: set SAYSO_KEY or SAYSO_KEY_FILE, or pass `key`", code="unauthorized")
        self._key, self._key_file = key, Path(key_file or "")
        self.async_pool: httpx.AsyncClient | None = None

    @property
    def identity(self) -> int:
        """The same for clients that certainly ask as the same agent."""
        return hash((self.url, self._key, self._key_file))

    @cached_property
    def settings(self) -> dict[str, Any]:
        # A proxy from the environment must not see calls to this machine.
        return {"verify": httpx.create_ssl_context(), "trust_env": not _LOOPBACK.fullmatch(self.url.host)}

    @cached_property
    def _pool(self) -> httpx.Client:
        return httpx.Client(**self.settings, limits=httpx.Limits(max_connections=None))

    def new_async_pool(self) -> httpx.AsyncClient:
        return httpx.AsyncClient(**self.settings, limits=httpx.Limits(max_connections=None))

    def close(self) -> None:
        if pool := self.__dict__.pop("_pool", None):
            pool.close()

    def run(self, flow: Flow[_T]) -> _T:
        outcome: Any = None
        while True:
            try:
                step = _resume(flow, outcome)
            except StopIteration as end:
                result: _T = end.value
                return result
            try:
                if isinstance(step, Call):
                    outcome = _document(self._pool.request(**self._arguments(step)))
                elif isinstance(step, Awaitable):
                    raise TypeError("a blocking call cannot await `on_pending`; pass a plain function")
                else:
                    time.sleep(step)
                    outcome = None
            except BaseException as error:
                outcome = self._translate(error)

    async def arun(self, flow: Flow[_T]) -> _T:
        async with AsyncExitStack() as stack:
            # Connections belong to one event loop, and only `async with` says how long that lasts.
            pool = self.async_pool or await stack.enter_async_context(self.new_async_pool())
            outcome: Any = None
            is_cancelled = False
            while True:
                try:
                    step = _resume(flow, outcome)
                except StopIteration as end:
                    result: _T = end.value
                    return result
                try:
                    # What a cancelled flow still yields is its tidying up.
                    with anyio.CancelScope(shield=is_cancelled):
                        if isinstance(step, Call):
                            outcome = _document(await pool.request(**self._arguments(step)))
                        else:
                            await (step if isinstance(step, Awaitable) else anyio.sleep(step))
                            outcome = None
                except BaseException as error:
                    is_cancelled |= not isinstance(error, Exception)
                    outcome = self._translate(error)

    def _arguments(self, call: Call) -> dict[str, Any]:
        return {
            "method": "GET" if call.body is None else "POST",
            "url": f"{str(self.url).rstrip('/')}/v1/{call.path}",
            "content": call.body,
            "headers": {**call.headers, "Authorization": self._bearer(), "Content-Type": "application/json"},
            "timeout": call.seconds,
        }

    def _bearer(self) -> str:
        try:
            # The file is read for each call, since a workload's token is replaced before it expires.
            key = (self._key or self._key_file.read_text("utf-8-sig", errors="replace")).strip()
        except OSError as error:
            raise Rejected(f"cannot read the key file: {error.strerror}", code="unauthorized") from None
        if not re.fullmatch(r"[!-~]+", key):
            raise Rejected("the key is empty, or has a space or a character that is not ASCII", code="unauthorized")
        return f"Bearer {key}"

    def _translate(self, error: BaseException) -> BaseException:
        """Leaves httpx's own error behind, since it holds the key."""
        if isinstance(error, httpx.LocalProtocolError | UnicodeEncodeError):
            return Rejected("the idempotency key must be printable ASCII", code="invalid_request")
        if not isinstance(error, httpx.HTTPError):
            return error
        cause = str(error) or type(error).__name__
        failure = Unavailable(f"no answer from the Sayso server at {self.url}: {cause}", code="no_answer")
        failure.may_have_acted = not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
        return failure


def path_of(id: str) -> str:
    return f"permissions/{quote(id, safe='')}"


def _resume(flow: Flow[Any], outcome: Any) -> Step:
    return flow.throw(outcome) if isinstance(outcome, BaseException) else flow.send(outcome)


def _address(text: str) -> httpx.URL:
    problem = Rejected("the server's address must be `http://HOST` or `https://HOST`, with no password or query")
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        raise problem from None
    if url.scheme not in ("http", "https") or not url.host or url.userinfo or url.query or url.fragment:
        raise problem
    return url


def _document(response: httpx.Response) -> Object:
    status = response.status_code
    try:
        document = loads(response.text)
    except (ValueError, SaysoError):
        document = None
    if not isinstance(document, dict):
        document = {}
    code, detail = str(document.get("code", "")), str(document.get("detail", f"HTTP {status}"))
    if status in (408, 429) or status >= 500:
        failure = Unavailable(detail, code=code or "unavailable")
        failure.retry_after, failure.may_have_acted = _seconds(response.headers.get("Retry-After", "")), status >= 500
        raise failure
    # A denial is a 403, but a permission and not a problem.
    if document and (status in (200, 202) or (status == 403 and "id" in document)):
        return document
    if code.startswith("token_"):
        raise TokenRefused(detail, code=code)
    rejection = Rejected(detail, code=code) if code else unexpected(f"HTTP {status}")
    rejection.status = status
    raise rejection


def _seconds(retry_after: str) -> float:
    try:
        if retry_after.isdecimal():
            return float(retry_after)
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    except ValueError:
        return 0
