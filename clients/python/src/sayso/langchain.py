"""LangChain and LangGraph: `create_agent(model, tools, middleware=[SaysoMiddleware()])`."""

from __future__ import annotations

import hashlib
import sys
import threading
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from langchain.agents.middleware import AgentMiddleware
from langchain_core.messages import ToolMessage
from langchain_core.tools import BaseTool, Tool
from langgraph.errors import GraphInterrupt
from langgraph.prebuilt.tool_node import ToolCallRequest
from langgraph.types import Command, interrupt

from ._documents import Permission
from ._errors import SaysoError
from ._json import dumps
from ._tools import Gate, Options, refusal
from ._transport import Flow

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["SaysoMiddleware"]

_Result = ToolMessage | Command[Any]


class SaysoMiddleware(AgentMiddleware[Any, Any]):
    """List it last, so that it sees each call as it will run.

    With `interrupt=True`, a request that needs a person pauses the graph instead of blocking. Resume it with any value.
    """

    def __init__(self, *, interrupt: bool = False, **options: Unpack[Options]) -> None:
        super().__init__()
        if interrupt and options.keys() & {"timeout", "on_pending"}:
            raise TypeError("with `interrupt=True` nothing waits, so `timeout` and `on_pending` have no use")
        self._gate, self._interrupts = Gate(**options), interrupt

    def wrap_tool_call(self, request: ToolCallRequest, handler: Callable[[ToolCallRequest], _Result]) -> _Result:
        cleared = self._gate.transport.run(self._clear(request, _heed_ctrl_c))
        return cleared if isinstance(cleared, ToolMessage) else handler(cleared)

    async def awrap_tool_call(
        self, request: ToolCallRequest, handler: Callable[[ToolCallRequest], Awaitable[_Result]]
    ) -> _Result:
        cleared = await self._gate.transport.arun(self._clear(request))
        return cleared if isinstance(cleared, ToolMessage) else await handler(cleared)

    def _clear(
        self, request: ToolCallRequest, heed: Callable[[], None] | None = None
    ) -> Flow[ToolCallRequest | ToolMessage]:
        call, flows = request.tool_call, self._gate.flows
        try:
            demand = self._gate.demand(call["name"], call["args"], call["id"], _schema(request.tool))
            if self._interrupts:
                permission = yield from flows.ask(replace(demand.request, idempotency_key=_place_in_run(request)))
                _pause_if_pending(permission)
                _, args = yield from flows.redeem(permission, demand)
            else:
                _, args = yield from flows.require(replace(demand, heed=heed))
        except SaysoError as error:
            return ToolMessage(refusal(error), name=call["name"], tool_call_id=call["id"], status="error")
        return request.override(tool_call={**call, "args": args})


def _schema(tool: BaseTool | None) -> Mapping[str, Any]:
    # A `Tool` takes one text, under any name.
    if tool is None or (isinstance(tool, Tool) and tool.args_schema is None):
        return {}
    shown: Any = tool.tool_call_schema
    if isinstance(shown, dict):
        return shown
    return shown.model_json_schema() if hasattr(shown, "model_json_schema") else {"properties": tool.args}


def _heed_ctrl_c() -> None:
    """Tools run on other threads, for which the main one waits with its `KeyboardInterrupt` in hand."""
    handling: object = sys._current_exceptions().get(threading.main_thread().ident or 0)
    # It is a tuple before Python 3.12.
    if isinstance(handling[1] if isinstance(handling, tuple) else handling, KeyboardInterrupt):
        raise KeyboardInterrupt


def _place_in_run(request: ToolCallRequest) -> str:
    """Resuming runs the node again from its start, and this key then recalls the first answer."""
    run = request.runtime.config.get("configurable", {})
    place = [str(run.get("thread_id")), run.get("checkpoint_ns"), request.tool_call["id"], request.tool_call["args"]]
    return hashlib.sha256(dumps(place).encode()).hexdigest()


def _pause_if_pending(permission: Permission) -> None:
    """Uses up every value that the graph was resumed with, since none is an approval: here, or to the tool."""
    notice = {"permission_id": permission.id, "action": permission.action, "approval_url": permission.approval_url}
    try:
        while True:
            interrupt(notice)
    except GraphInterrupt:
        if permission.status == "pending":
            raise
