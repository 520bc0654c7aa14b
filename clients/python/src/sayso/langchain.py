"""LangChain and LangGraph: `create_agent(model, tools, middleware=[SaysoMiddleware()])`."""

from __future__ import annotations

import hashlib
import sys
import threading
from collections.abc import Awaitable, Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from langchain.agents.middleware import AgentMiddleware
from langchain_core.messages import AIMessage, BaseMessage, HumanMessage, ToolMessage, convert_to_messages
from langchain_core.tools import BaseTool, Tool
from langgraph.errors import GraphBubbleUp, GraphInterrupt
from langgraph.prebuilt.tool_node import ToolCallRequest
from langgraph.types import Command, interrupt

from ._conversation import Asked, Ran, Said, content_of, text_of
from ._documents import Grant, Permission
from ._errors import SaysoError
from ._json import dumps
from ._reporting import Outcome
from ._tools import Gate, Options, ToolCall, refusal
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
        call, run, report = self._begin(request), self._gate.transport.run, self._gate.flows.reporter.report
        try:
            grant, granted = run(self._clear(call, request, _heed_ctrl_c))
        except SaysoError as error:
            return _refused(call, error)
        try:
            with call.running():
                result = handler(granted)
        except Exception as error:
            run(report(grant, _raised(error)))
            raise
        run(report(grant, _outcome(call, result)))
        return result

    async def awrap_tool_call(
        self, request: ToolCallRequest, handler: Callable[[ToolCallRequest], Awaitable[_Result]]
    ) -> _Result:
        call = self._begin(request)
        try:
            grant, granted = await self._gate.transport.arun(self._clear(call, request))
        except SaysoError as error:
            return _refused(call, error)
        try:
            with call.running():
                result = await handler(granted)
        except Exception as error:
            await self._gate.report(grant, _raised(error))
            raise
        await self._gate.report(grant, _outcome(call, result))
        return result

    def _begin(self, request: ToolCallRequest) -> ToolCall:
        call, thread = request.tool_call, _configurable(request).get("thread_id")
        session = None if thread is None else str(thread)
        return self._gate.begin(call["name"], call["id"], session, list(_history(request)))

    def _clear(
        self, call: ToolCall, request: ToolCallRequest, heed: Callable[[], None] | None = None
    ) -> Flow[tuple[Grant, ToolCallRequest]]:
        flows = self._gate.flows
        demand = self._gate.demand(call, request.tool_call["args"], _schema(request.tool))
        if self._interrupts:
            permission = yield from flows.ask(replace(demand.request, idempotency_key=_place_in_run(request)))
            _pause_if_pending(permission)
            grant, args = yield from flows.redeem(permission, demand)
        else:
            grant, args = yield from flows.require(replace(demand, heed=heed))
        return grant, request.override(tool_call={**request.tool_call, "args": args})


def _refused(call: ToolCall, error: SaysoError) -> ToolMessage:
    return ToolMessage(refusal(error), name=call.name, tool_call_id=call.id, status="error")


def _raised(error: Exception) -> Outcome | None:
    # A pause or a jump to another graph is no failure.
    return None if isinstance(error, GraphBubbleUp) else Outcome(ok=False)


def _outcome(call: ToolCall, result: _Result) -> Outcome | None:
    for message in _messages(result.update) if isinstance(result, Command) else [result]:
        if isinstance(message, ToolMessage) and message.tool_call_id == call.id:
            return Outcome(message.status == "success", content_of(message.content))
    return None


def _history(request: ToolCallRequest) -> Iterator[Said | Asked | Ran]:
    run, messages = _configurable(request), _messages(request.state)
    is_inside_a_tool = any(graph.startswith("tools:") for graph in run.get("checkpoint_ns", "").split("|")[:-1])
    if is_inside_a_tool or not messages:
        yield Said(None, id=f"before {request.tool_call['id']}")
        return
    for message in messages:
        source = message.additional_kwargs.get("lc_source")
        if isinstance(message, HumanMessage) and not source:
            # Without a checkpointer, each run makes up new ids.
            yield Said(text_of(message.content), message.id if run.get("__pregel_checkpointer") else None)
        elif source == "summarization":
            yield Ran(str(message.id))
        elif isinstance(message, AIMessage):
            yield from (Asked(str(call["id"])) for call in message.tool_calls)
        elif isinstance(message, ToolMessage) and not message.text.startswith("Returning structured response"):
            yield Ran(message.tool_call_id)


def _messages(state: Any) -> list[BaseMessage]:
    messages = state.get("messages") if isinstance(state, Mapping) else getattr(state, "messages", state)
    try:
        return convert_to_messages(messages if isinstance(messages, list) else [])
    except (ValueError, NotImplementedError):
        return []


def _configurable(request: ToolCallRequest) -> Mapping[str, Any]:
    return request.runtime.config.get("configurable", {}) if request.runtime else {}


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
    run = _configurable(request)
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
