"""OpenAI Agents: `agent = guard_agent(Agent(...))`."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Awaitable, Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakKeyDictionary

from agents import Agent, FunctionTool, Handoff, RunContextWrapper, Tool, ToolOriginType, UserError, get_current_trace
from agents.tool import get_function_tool_origin
from agents.tool_context import ToolContext

from ._conversation import Asked, Ran, Said, text_of
from ._errors import SaysoError
from ._json import dumps, loads
from ._reporting import Outcome, returned
from ._tools import Gate, Options, refusal

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["guard_agent"]

_A = TypeVar("_A", bound=Agent[Any])


def guard_agent(agent: _A, *, unguarded: Collection[str] = (), **options: Unpack[Options]) -> _A:
    """Guards the function and MCP tools of the agent, its clones and the agents that it hands off to.

    Any other kind of tool, such as a hosted one, stops the run unless `unguarded` names it.
    """
    return _Guard(Gate(**options), unguarded).agent(agent)


@dataclass
class _Run:
    """What a tool's own context does not say of its run."""

    session: str | None = None
    first_call: str | None = None


_runs: WeakKeyDictionary[RunContextWrapper[Any], _Run] = WeakKeyDictionary()
# A history shows a handoff as a call, of which Sayso is never asked.
_handoff_names: set[str] = set()


@dataclass(frozen=True)
class _Guard:
    gate: Gate
    unguarded: Collection[str]

    def agent(self, agent: _A) -> _A:
        original = type(agent)
        if hasattr(original, "_guarded_by_sayso"):
            return agent

        async def get_all_tools(this: _A, run_context: RunContextWrapper[Any]) -> list[Tool]:
            self._follow_handoffs(this)
            run = _runs.setdefault(run_context, _Run())
            run.session = _runners_session() or run.session
            is_nested = isinstance(run_context, ToolContext)
            return [self._tool(tool, run, is_nested) for tool in await original.get_all_tools(this, run_context)]

        # A subclass reaches tools that are added later, and lasts through `clone`.
        agent.__class__ = type(
            original.__name__, (original,), {"get_all_tools": get_all_tools, "_guarded_by_sayso": True}
        )
        # A restored run may begin at any of them.
        self._follow_handoffs(agent)
        return agent

    def _follow_handoffs(self, agent: Agent[Any]) -> None:
        for handoff in agent.handoffs:
            _handoff_names.add(Handoff.default_tool_name(handoff) if isinstance(handoff, Agent) else handoff.tool_name)
            if isinstance(handoff, Agent):
                self.agent(handoff)
            elif not isinstance(handoff.on_invoke_handoff, _GuardedHandoff):
                handoff.on_invoke_handoff = _GuardedHandoff(self, handoff.on_invoke_handoff)
                # The SDK has no public way to the target, and finds it like this when it restores a run.
                if isinstance(target := handoff._agent_ref and handoff._agent_ref(), Agent):
                    self.agent(target)

    def _tool(self, tool: Tool, run: _Run, is_nested: bool) -> Tool:
        if tool.name in self.unguarded:
            return tool
        if not isinstance(tool, FunctionTool):
            raise UserError(f"Sayso cannot guard `{tool.name}`; remove it, or name it in `unguarded`")

        async def invoke(context: ToolContext[Any], text: str) -> Any:
            run.first_call = run.first_call or context.tool_call_id
            # A handoff may have folded the user's words into a summary.
            history = [*(list(self._history(context.turn_input, is_nested)) or [Said(None)]), Asked(run.first_call)]
            call = self.gate.begin(tool.qualified_name, context.tool_call_id, run.session or _group(context), history)
            try:
                args = loads(text or "{}")
                grant, granted = await self.gate.clear(self.gate.demand(call, args, tool.params_json_schema))
            except ValueError as error:
                return refusal(SaysoError(f"the arguments are not JSON: {error}"))
            except SaysoError as error:
                return refusal(error)
            context.tool_arguments = dumps(granted)
            watched = _Watched(tool)
            try:
                with call.running():
                    result = await watched.invoke(context, context.tool_arguments)
            except Exception:
                await self.gate.report(grant, Outcome(ok=False))
                raise
            await self.gate.report(grant, watched.outcome(result))
            return result

        guarded = copy.copy(tool)
        guarded.on_invoke_tool = invoke
        return guarded

    def _history(self, items: list[Any], is_nested: bool) -> Iterator[Said | Asked | Ran]:
        calls = set()
        for item in items:
            kind, id = (item.get("type"), item.get("call_id")) if isinstance(item, Mapping) else (None, None)
            if kind == "function_call" and item["name"] not in {*self.unguarded, *_handoff_names}:
                calls.add(id)
                yield Asked(str(id))
            elif kind == "compaction" or (kind == "function_call_output" and id in calls):
                yield Ran(str(id or item.get("id")))
            elif isinstance(item, Mapping) and item.get("role") == "user":
                yield Said(text_of(item.get("content")), is_certain=not is_nested)


class _Watched:
    """One invocation of a tool. The SDK turns an exception into an ordinary result, and says so only to a callback."""

    def __init__(self, tool: FunctionTool) -> None:
        origin = get_function_tool_origin(tool)
        # An MCP server's `isError` is dropped, and an agent returns when it pauses too.
        is_function = origin is not None and origin.type is ToolOriginType.FUNCTION
        self.invoke: Any = tool.on_invoke_tool
        self._has_failed = False
        self._is_known = is_function and inspect.isroutine(self.invoke)
        if is_function and (on_error := getattr(self.invoke, "_on_handled_error", None)):

            def note_failure(*details: object) -> None:
                self._has_failed = True
                on_error(*details)

            self.invoke, self._is_known = copy.copy(self.invoke), True
            self.invoke._on_handled_error = note_failure

    def outcome(self, result: object) -> Outcome | None:
        if not self._is_known:
            return None
        return Outcome(False, result) if self._has_failed else returned(result)


def _runners_session() -> str | None:
    """The run's `conversation_id` or `session` id. The SDK shows them to no tool, so they are read off its stack."""
    frame = inspect.currentframe()
    while (frame := frame and frame.f_back) and frame.f_code.co_flags & inspect.CO_COROUTINE:
        names = frame.f_locals if frame.f_globals["__name__"].startswith("agents.run") else {}
        # A session that the provider keeps has no id before its first use.
        with suppress(ValueError):
            kept_by_provider = getattr(names.get("server_conversation_tracker"), "conversation_id", None)
            if id := kept_by_provider or getattr(names.get("session"), "session_id", None):
                return str(id)
    return None


def _group(context: ToolContext[Any]) -> str | None:
    group: str | None = getattr(context.run_config, "group_id", None) or getattr(get_current_trace(), "group_id", None)
    return group


@dataclass(frozen=True)
class _GuardedHandoff:
    guard: _Guard
    invoke: Callable[[RunContextWrapper[Any], str], Awaitable[Any]]

    async def __call__(self, context: RunContextWrapper[Any], text: str) -> Any:
        return self.guard.agent(await self.invoke(context, text))
