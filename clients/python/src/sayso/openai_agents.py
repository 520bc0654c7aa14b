"""OpenAI Agents: `agent = guard_agent(Agent(...))`."""

from __future__ import annotations

import copy
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from agents import Agent, FunctionTool, RunContextWrapper, Tool, UserError
from agents.tool_context import ToolContext

from ._errors import SaysoError
from ._json import dumps, loads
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
            return [self._tool(tool) for tool in await original.get_all_tools(this, run_context)]

        # A subclass reaches tools that are added later, and lasts through `clone`.
        agent.__class__ = type(
            original.__name__, (original,), {"get_all_tools": get_all_tools, "_guarded_by_sayso": True}
        )
        # A restored run may begin at any of them.
        self._follow_handoffs(agent)
        return agent

    def _follow_handoffs(self, agent: Agent[Any]) -> None:
        for handoff in agent.handoffs:
            if isinstance(handoff, Agent):
                self.agent(handoff)
            elif not isinstance(handoff.on_invoke_handoff, _GuardedHandoff):
                handoff.on_invoke_handoff = _GuardedHandoff(self, handoff.on_invoke_handoff)
                # The SDK has no public way to the target, and finds it like this when it restores a run.
                if isinstance(target := handoff._agent_ref and handoff._agent_ref(), Agent):
                    self.agent(target)

    def _tool(self, tool: Tool) -> Tool:
        if tool.name in self.unguarded:
            return tool
        if not isinstance(tool, FunctionTool):
            raise UserError(f"Sayso cannot guard `{tool.name}`; remove it, or name it in `unguarded`")

        async def invoke(context: ToolContext[Any], text: str) -> Any:
            try:
                args = loads(text or "{}")
                demand = self.gate.demand(tool.qualified_name, args, context.tool_call_id, tool.params_json_schema)
                granted = await self.gate.clear(demand)
            except ValueError as error:
                return refusal(SaysoError(f"the arguments are not JSON: {error}"))
            except SaysoError as error:
                return refusal(error)
            context.tool_arguments = dumps(granted)
            return await tool.on_invoke_tool(context, context.tool_arguments)

        guarded = copy.copy(tool)
        guarded.on_invoke_tool = invoke
        return guarded


@dataclass(frozen=True)
class _GuardedHandoff:
    guard: _Guard
    invoke: Callable[[RunContextWrapper[Any], str], Awaitable[Any]]

    async def __call__(self, context: RunContextWrapper[Any], text: str) -> Any:
        return self.guard.agent(await self.invoke(context, text))
