"""The Claude Agent SDK: `ClaudeAgentOptions(hooks=sayso_hooks())`."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import anyio
from claude_agent_sdk import HookContext, HookInput, HookJSONOutput, HookMatcher
from claude_agent_sdk.types import HookEvent, PreToolUseHookInput, PreToolUseHookSpecificOutput

from ._conversation import History, Ran, Said, content_of, session_of, text_of
from ._documents import Grant
from ._errors import SaysoError
from ._reporting import Outcome
from ._tools import Gate, Options, refusal

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["sayso_hooks"]

_LONGEST_WAIT = 24 * 60 * 60
# Leaves time to withdraw the request and to say why.
_MARGIN = 60
_TRANSCRIPT_SECONDS = 5


def sayso_hooks(**options: Unpack[Options]) -> dict[HookEvent, list[HookMatcher]]:
    """Hooks around every tool. Unlike `can_use_tool`, they also run for what the settings already allow."""
    gate = Gate(**options)
    if gate.timeout is None:
        gate.timeout = _LONGEST_WAIT
    hooks = _Hooks(gate)
    return {
        "UserPromptSubmit": [HookMatcher(hooks=[hooks.on_prompt])],
        "PreToolUse": [HookMatcher(hooks=[hooks.before_tool], timeout=gate.timeout + _MARGIN, on_failure="block")],
        "PostToolUse": [HookMatcher(hooks=[hooks.after_tool])],
        "PostToolUseFailure": [HookMatcher(hooks=[hooks.after_tool])],
    }


class _Hooks:
    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._unreported: dict[tuple[str, str], Grant] = {}
        self._known_sessions: set[str] = set()

    async def on_prompt(self, event: HookInput, _id: str | None, _: HookContext) -> HookJSONOutput:
        if event["hook_event_name"] == "UserPromptSubmit" and _is_users(event):
            said = Said(event["prompt"], event.get("prompt_id") or str(uuid4()))
            if session := session_of(self._gate.hear(event["session_id"], [said])):
                # It is tried again before the next call.
                with suppress(SaysoError):
                    await self._gate.transport.arun(self._gate.flows.reporter.catch_up(session))
        return {}

    async def before_tool(self, event: HookInput, call_id: str | None, _: HookContext) -> HookJSONOutput:
        if event["hook_event_name"] != "PreToolUse":
            return {}
        session = event["session_id"]
        history = [] if session in self._known_sessions else await _earlier_turns(event)
        call = self._gate.begin(event["tool_name"], call_id, session, history)
        self._known_sessions.add(session)
        answer: PreToolUseHookSpecificOutput = {"hookEventName": "PreToolUse", "permissionDecision": "allow"}
        try:
            grant, args = await self._gate.clear(self._gate.demand(call, event["tool_input"], {}))
            answer["updatedInput"] = _sendable(args)
            if grant.report and call_id:
                self._unreported[session, call_id] = grant
        except SaysoError as error:
            answer |= {"permissionDecision": "deny", "permissionDecisionReason": refusal(error)}
        return {"hookSpecificOutput": answer}

    async def after_tool(self, event: HookInput, call_id: str | None, _: HookContext) -> HookJSONOutput:
        if grant := self._unreported.pop((event["session_id"], call_id or ""), None):
            if event["hook_event_name"] == "PostToolUse":
                await self._gate.report(grant, Outcome(True, content_of(event["tool_response"])))
            elif event["hook_event_name"] == "PostToolUseFailure" and not event.get("is_interrupt"):
                await self._gate.report(grant, Outcome(False, event["error"]))
        return {}


def _is_users(event: Mapping[str, Any]) -> bool:
    is_typed = event.get("source", "user") in ("user", "sdk") and not event.get("agent_id")
    return is_typed and not _is_notice(event["prompt"])


def _is_notice(prompt: str | None) -> bool:
    """The host tells the model of a finished background task in a prompt, which has no `source`."""
    return (prompt or "").lstrip().startswith("<task-notification>")


async def _earlier_turns(event: PreToolUseHookInput) -> History:
    """What came before this process, which only the transcript shows."""
    prompts: list[str] = []
    with anyio.move_on_after(_TRANSCRIPT_SECONDS):
        prompts = list(_prompt_ids(await _transcript_up_to(event)))
    earlier = [id for id in dict.fromkeys(prompts) if id != event.get("prompt_id")]
    # A fork has a new id, and copies of its parent's prompts that all bear the id of its own first.
    if not prompts or prompts.count(prompts[0]) > 1:
        earlier.insert(0, f"before {event['session_id']}")
    return [item for id in earlier for item in (Said(None, id), Ran(id))]


async def _transcript_up_to(event: PreToolUseHookInput) -> bytes:
    """The host writes it a little later."""
    while True:
        with suppress(OSError):
            if event["tool_use_id"].encode() in (written := await anyio.Path(event["transcript_path"]).read_bytes()):
                return written
        await anyio.sleep(0.05)


def _prompt_ids(transcript: bytes) -> Iterator[str]:
    for line in transcript.splitlines():
        with suppress(ValueError, KeyError):
            entry = json.loads(line)
            is_prompt = entry["type"] == "user" and not entry.get("isMeta") and "toolUseResult" not in entry
            if is_prompt and not _is_notice(text_of(entry["message"]["content"])):
                yield entry.get("promptId") or "unnamed"


def _sendable(value: Any) -> Any:
    """The SDK writes no `Decimal`, and the host would round one."""
    if isinstance(value, dict):
        return {key: _sendable(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_sendable, value))
    if isinstance(value, Decimal) and Decimal(repr(float(value))) != value:
        raise SaysoError(f"the granted {value} has more digits than the tool can take")
    return float(value) if isinstance(value, Decimal) else value
