"""The blocking and the asynchronous client."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, TypedDict
from uuid import uuid4

from ._conversation import Note, digest
from ._documents import Grant, Permission, Request
from ._flows import Demand, Flows
from ._narrowing import restore_scope
from ._reporting import UNKNOWN, Outcome
from ._transport import Flow, Transport

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack


class Fields(TypedDict, total=False):
    """What a request may have beside its action."""

    resource: str | None
    scope: Mapping[str, object] | None
    """What the token will be bound to. Put everything that matters here."""
    context: Mapping[str, object] | None
    ttl: int | str | None
    extra: Mapping[str, object] | None
    """Further top-level fields."""
    purpose: str | None
    """Why, in a line for approvers."""
    idempotency_key: str | None
    """Needed only to repeat a call from another process. Retries within one call make their own."""


class BaseClient:
    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        key_file: str | os.PathLike[str] | None = None,
        patience: float = 10,
    ) -> None:
        """The defaults are `SAYSO_URL`, and `SAYSO_KEY` or `SAYSO_KEY_FILE`.

        `patience` is the seconds for which a server that is away or busy is tried again. A wait for a person
        outlasts any outage.
        """
        self._transport = Transport(url, key, key_file)
        self._flows = Flows(patience)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self._transport.url)!r})"

    def _require(
        self, request: Request, timeout: float | None, on_pending: Callable[[Permission], object] | None
    ) -> Flow[Grant]:
        demand = Demand(request, lambda granted: restore_scope(request.scope or {}, granted), timeout, on_pending)
        grant, scope = yield from self._flows.require(demand)
        return replace(grant, scope=scope)

    def _tell(self, session: str, note: Note) -> Flow[None]:
        self._flows.reporter.owe(session, [note])
        return self._flows.reporter.catch_up(session)


class Client(BaseClient):
    """A blocking client, which threads may share."""

    def require(
        self,
        action: str,
        *,
        timeout: float | None = None,
        on_pending: Callable[[Permission], object] | None = None,
        **fields: Unpack[Fields],
    ) -> Grant:
        """Asks, waits and spends, or raises a `SaysoError`. Act on `grant.scope`, which may be less than was asked.

        The request is withdrawn after `timeout` seconds, or if the caller is interrupted.
        """
        return self._transport.run(self._require(Request(action, **fields), timeout, on_pending))

    def ask(self, action: str, **fields: Unpack[Fields]) -> Permission:
        """Asks, without waiting or spending. A denial is returned, and not raised."""
        return self._transport.run(self._flows.ask(Request(action, **fields)))

    def get(self, id: str) -> Permission:
        return self._transport.run(self._flows.get(id))

    def wait(self, id: str, timeout: float | None = None) -> Permission:
        """Returns once the request is decided, or with it still pending after `timeout` seconds."""
        return self._transport.run(self._flows.wait(id, timeout))

    def cancel(self, id: str) -> Permission:
        return self._transport.run(self._flows.cancel(id))

    def spend(
        self,
        token: str,
        action: str,
        *,
        resource: str | None = None,
        scope: Mapping[str, object] | None = None,
        details: object = None,
    ) -> Grant:
        """For a service: spends a token that was granted for exactly this, or raises a `SaysoError`."""
        return self._transport.run(self._flows.spend(token, action, resource, scope, details))

    def report(self, grant: Grant, *, ok: bool, result: object = UNKNOWN) -> None:
        """Says how a granted action went, as far as `grant.report` asks. A failure is logged, and not raised."""
        self._transport.run(self._flows.reporter.report(grant, Outcome(ok, result)))

    def report_message(
        self, session: str, text: str | None, *, id: str | None = None, agent_id: str | None = None
    ) -> None:
        """Says what the user said, once for each `id`. A service names the agent.

        If this raises, the client sends the message before it next asks in that conversation.
        """
        self._transport.run(self._tell(session, Note(_key(id), text, agent_id=agent_id)))

    def report_gap(self, session: str, *, id: str | None = None, agent_id: str | None = None) -> None:
        """Says that things happened of which Sayso was not told, as before a fork. It fails like `report_message`."""
        self._transport.run(self._tell(session, Note(_key(id), is_gap=True, agent_id=agent_id)))

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(BaseClient):
    """Like `Client`. Inside `async with`, it keeps its connections between calls."""

    async def require(
        self,
        action: str,
        *,
        timeout: float | None = None,
        on_pending: Callable[[Permission], object] | None = None,
        **fields: Unpack[Fields],
    ) -> Grant:
        """Cancelling the task withdraws the request."""
        return await self._transport.arun(self._require(Request(action, **fields), timeout, on_pending))

    async def ask(self, action: str, **fields: Unpack[Fields]) -> Permission:
        return await self._transport.arun(self._flows.ask(Request(action, **fields)))

    async def get(self, id: str) -> Permission:
        return await self._transport.arun(self._flows.get(id))

    async def wait(self, id: str, timeout: float | None = None) -> Permission:
        return await self._transport.arun(self._flows.wait(id, timeout))

    async def cancel(self, id: str) -> Permission:
        return await self._transport.arun(self._flows.cancel(id))

    async def spend(
        self,
        token: str,
        action: str,
        *,
        resource: str | None = None,
        scope: Mapping[str, object] | None = None,
        details: object = None,
    ) -> Grant:
        return await self._transport.arun(self._flows.spend(token, action, resource, scope, details))

    async def report(self, grant: Grant, *, ok: bool, result: object = UNKNOWN) -> None:
        await self._transport.arun(self._flows.reporter.report(grant, Outcome(ok, result)))

    async def report_message(
        self, session: str, text: str | None, *, id: str | None = None, agent_id: str | None = None
    ) -> None:
        await self._transport.arun(self._tell(session, Note(_key(id), text, agent_id=agent_id)))

    async def report_gap(self, session: str, *, id: str | None = None, agent_id: str | None = None) -> None:
        await self._transport.arun(self._tell(session, Note(_key(id), is_gap=True, agent_id=agent_id)))

    async def __aenter__(self) -> Self:
        self._transport.async_pool = self._transport.new_async_pool()
        return self

    async def __aexit__(self, *_: object) -> None:
        pool, self._transport.async_pool = self._transport.async_pool, None
        if pool:
            await pool.aclose()


def _key(id: str | None) -> str:
    return digest(id or str(uuid4()))
