"""A framework's tool call as a request: what the adapters share."""

import re
from collections.abc import Callable, Mapping
from typing import Any, TypedDict
from urllib.parse import quote

from ._client import AsyncClient, Client
from ._documents import Permission, Request, stated
from ._errors import Rejected, SaysoError
from ._flows import Demand
from ._json import Object, plain
from ._narrowing import Misfit, restore, revalidated, without_token_keys
from ._schema import Schema


class Options(TypedDict, total=False):
    """What every adapter takes."""

    client: Client | AsyncClient | None
    timeout: float | None
    """Seconds to wait for a person. By default, until the request's deadline."""
    context: Mapping[str, object] | None
    on_pending: Callable[[Permission], object] | None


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

    def demand(
        self,
        name: str,
        args: object,
        call_id: str | None,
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
            if without_token_keys({}, granted).keys() != {"args"}:
                raise Misfit
            known.require_known(plain(args), granted["args"])
            restored = restore(args, granted["args"])
            return revalidated(restored, validate) if validate and restored is not args else restored

        # These may not stand in an action.
        escaped = re.sub(r"[\s%\x00-\x1f\x7f-\x9f]", lambda found: quote(found[0]), name)
        request = Request(f"tool.{escaped}", scope={"args": args}, context=self._context)
        return Demand(request, apply, self.timeout, self._on_pending, stated({"tool_call_id": call_id}))

    async def clear(self, demand: Demand[Any]) -> Any:
        _, granted = await self.transport.arun(self.flows.require(demand))
        return granted


def refusal(error: SaysoError) -> str:
    """What the model is told."""
    return f"Sayso blocked this call: {error.reason}"
