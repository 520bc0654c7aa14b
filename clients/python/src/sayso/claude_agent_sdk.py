"""The Claude Agent SDK: `ClaudeAgentOptions(hooks=sayso_hooks())`."""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING, Any

from claude_agent_sdk import HookContext, HookInput, HookJSONOutput, HookMatcher
from claude_agent_sdk.types import HookEvent, PreToolUseHookSpecificOutput

from ._errors import SaysoError
from ._tools import Gate, Options, refusal

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["sayso_hooks"]

_LONGEST_WAIT = 24 * 60 * 60
# Leaves time to withdraw the request and to say why.
_MARGIN = 60


def sayso_hooks(**options: Unpack[Options]) -> dict[HookEvent, list[HookMatcher]]:
    """A hook before every tool. Unlike `can_use_tool`, it also runs for what the settings already allow."""
    gate = Gate(**options)
    if gate.timeout is None:
        gate.timeout = _LONGEST_WAIT

    async def before_tool(event: HookInput, call_id: str | None, _: HookContext) -> HookJSONOutput:
        if event["hook_event_name"] != "PreToolUse":
            return {}
        answer: PreToolUseHookSpecificOutput = {"hookEventName": "PreToolUse", "permissionDecision": "allow"}
        try:
            demand = gate.demand(event["tool_name"], event["tool_input"], call_id, {})
            answer["updatedInput"] = _sendable(await gate.clear(demand))
        except SaysoError as error:
            answer |= {"permissionDecision": "deny", "permissionDecisionReason": refusal(error)}
        return {"hookSpecificOutput": answer}

    return {"PreToolUse": [HookMatcher(hooks=[before_tool], timeout=gate.timeout + _MARGIN, on_failure="block")]}


def _sendable(value: Any) -> Any:
    """The SDK writes no `Decimal`, and the host would round one."""
    if isinstance(value, dict):
        return {key: _sendable(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_sendable, value))
    if isinstance(value, Decimal) and Decimal(repr(float(value))) != value:
        raise SaysoError(f"the granted {value} has more digits than the tool can take")
    return float(value) if isinstance(value, Decimal) else value
