"""A framework's tool call as a request: what the adapters share."""

import re
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, TypedDict
from urllib.parse import quote

from ._client import AsyncClient, Client
from ._conversation import History, Place, Ran, digest, here, notes_of, session_of, with_session
from ._documents import Grant, Permission, Request, stated
from ._errors import Rejected, SaysoError
from ._flows import Demand
from ._json import Object, plain
from ._narrowing import granted_args, restore, revalidated
from ._reporting import Outcome
from ._schema import Schema


class Options(TypedDict, total=False):
    """What every adapter takes."""

    client: Client | AsyncClient | None
    timeout: float | None
    """Seconds to wait for a person. By default, until the request's deadline."""
    context: Mapping[str, object] | None
    on_pending: Callable[[Permission], object] | None


@dataclass(frozen=True)
class ToolCall:
    name: str
    id: str | None
    context: Mapping[str, object] | None
    place: Place

    def running(self) -> AbstractContextManager[None]:
        """An agent that the tool runs joins its conversation."""
        return self.place.entered()


class Gate:
    def __init__(
        self,
        client: Client | AsyncClient | None = None,
        timeout: float | None = None,
        context: Mapping[str, object] | None = None,
        on_pending: Callable[[Permission], object] | None = None,
    ) -> None:
        client = client or Client()
        self.transport, self.flows = client._transport, client._flows
        self.timeout, self._context, self._on_pending = timeout, context, on_pending

    def begin(self, name: str, id: str | None, session: str | None, history: History) -> ToolCall:
        """Places a call in its conversation. `session` and `history` are the framework's, up to and with this call."""
        context = self.hear(session, history)
        if (session := session_of(context)) and id:
            self.flows.reporter.settle(session, digest(id))
        return ToolCall(name, id, context, Place(session, id or name, (self.transport.identity, session)))

    def hear(self, session: str | None, history: History) -> Mapping[str, object] | None:
        """Queues what is new in the history, and returns the context to ask with."""
        outer = here()
        # A sub-agent's own id has none of its parent's past.
        context = with_session(self._context, None if outer.call_id else session)
        if session := session_of(context):
            if outer.call_id:
                is_shared = outer.past == (self.transport.identity, session)
                history = [] if is_shared else [Ran(f"before {outer.call_id}")]
            self.flows.reporter.owe(session, notes_of(history))
        return context

    def demand(
        self,
        call: ToolCall,
        args: object,
        schema: Mapping[str, Any],
        validate: Callable[[Any], object] | None = None,
    ) -> Demand[Any]:
        """It applies to the granted arguments. `schema` says which ones the tool takes.

        `validate` is for a framework that has validated them already, and will not do so again once they are narrowed.
        """
        known = Schema(schema)
        if not validate and (unknown := known.unknown_argument(args)):
            raise Rejected(f"the tool has no argument `{unknown}`", code="invalid_request")

        def apply(granted: Object) -> Any:
            known.require_known(plain(args), granted_args(granted))
            restored = restore(args, granted["args"])
            return revalidated(restored, validate) if validate and restored is not args else restored

        # These may not stand in an action.
        escaped = re.sub(r"[\s%\x00-\x1f\x7f-\x9f]", lambda found: quote(found[0]), call.name)
        request = Request(f"tool.{escaped}", scope={"args": args}, context=call.context)
        return Demand(request, apply, self.timeout, self._on_pending, stated({"tool_call_id": call.id}))

    async def clear(self, demand: Demand[Any]) -> tuple[Grant, Any]:
        return await self.transport.arun(self.flows.require(demand))

    async def report(self, grant: Grant, outcome: Outcome | None) -> None:
        if grant.report:
            await self.transport.arun(self.flows.reporter.report(grant, outcome))


def refusal(error: SaysoError) -> str:
    """What the model is told."""
    return f"Sayso blocked this call: {error.reason}"
