"""Pydantic AI: `Agent(model, capabilities=[SaysoCapability()])`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pydantic_ai import RunContext, ToolDefinition
from pydantic_ai.capabilities import AbstractCapability, CapabilityOrdering, WrapToolExecuteHandler
from pydantic_ai.exceptions import ApprovalRequired, CallDeferred, SkipToolExecution, ToolFailed
from pydantic_ai.messages import (
    CompactionPart,
    ModelResponse,
    TextContent,
    ToolCallPart,
    ToolReturn,
    ToolReturnPart,
    UserPromptPart,
)

from ._conversation import Asked, Ran, Said, text_of
from ._documents import Grant
from ._errors import SaysoError
from ._json import Object, fields_of
from ._reporting import Outcome, returned
from ._tools import Gate, Options, ToolCall, refusal

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["SaysoCapability"]


@dataclass
class _Execution:
    call: ToolCall
    unreported: Grant | None = None


class SaysoCapability(AbstractCapability[Any]):
    """Asks about the validated arguments, defaults included."""

    def __init__(self, **options: Unpack[Options]) -> None:
        super().__init__()
        self._gate = Gate(**options)
        self._executions: dict[int, _Execution] = {}

    def get_ordering(self) -> CapabilityOrdering:
        # No other capability may change the arguments after they are granted.
        return CapabilityOrdering(position="innermost")

    async def wrap_tool_execute(
        self,
        ctx: RunContext[Any],
        *,
        call: ToolCallPart,
        tool_def: ToolDefinition,
        args: Object,
        handler: WrapToolExecuteHandler,
    ) -> Any:
        begun = self._gate.begin(call.tool_name, call.tool_call_id, ctx.conversation_id, list(_history(ctx)))
        self._executions[id(call)] = _Execution(begun)
        try:
            with begun.running():
                return await handler(args)
        except (ApprovalRequired, CallDeferred, SkipToolExecution):
            raise
        except Exception:
            await self._report(call, Outcome(ok=False))
            raise
        finally:
            del self._executions[id(call)]

    async def before_tool_execute(
        self, ctx: RunContext[Any], *, call: ToolCallPart, tool_def: ToolDefinition, args: Object
    ) -> Object:
        execution, parameter = self._executions[id(call)], _spread_parameter(args, tool_def)
        tool = (ctx.tool_manager.tools or {}).get(call.tool_name) if ctx.tool_manager else None

        def validate(granted: Any) -> object:
            # Rebuilding a model has validated it.
            if parameter or not tool:
                return granted
            return tool.args_validator.validate_python(granted, context=ctx.validation_context)

        try:
            asked, schema = args[parameter] if parameter else args, tool_def.parameters_json_schema
            demand = self._gate.demand(execution.call, asked, schema, validate)
            execution.unreported, granted = await self._gate.clear(demand)
        except SaysoError as error:
            raise ToolFailed(refusal(error)) from error
        return {parameter: granted} if parameter else dict(granted)

    async def on_tool_execute_error(
        self, ctx: RunContext[Any], *, call: ToolCallPart, tool_def: ToolDefinition, args: Object, error: Exception
    ) -> Any:
        # Another capability may yet turn it into a result.
        await self._report(call, Outcome(ok=False))
        raise error

    async def after_tool_execute(
        self, ctx: RunContext[Any], *, call: ToolCallPart, tool_def: ToolDefinition, args: Object, result: Any
    ) -> Any:
        await self._report(call, returned(result.return_value if isinstance(result, ToolReturn) else result))
        return result

    async def _report(self, call: ToolCallPart, outcome: Outcome | None) -> None:
        execution = self._executions[id(call)]
        grant, execution.unreported = execution.unreported, None
        if grant:
            await self._gate.report(grant, outcome)


def _history(ctx: RunContext[Any]) -> Iterator[Said | Asked | Ran]:
    tools = (ctx.tool_manager.tools if ctx.tool_manager else None) or {}
    outputs = {"final_result", *(name for name, tool in tools.items() if tool.tool_def.kind == "output")}
    answered: set[str | None] = set()
    for message in ctx.messages:
        if isinstance(message, ModelResponse) and message.run_id:
            answered.add(message.run_id)
        returns = [each for each in message.parts if isinstance(each, ToolReturnPart)]
        # Tools can add prompts too: beside their results, or later in a run.
        is_users = message.run_id not in answered and all(each.tool_name in outputs for each in returns)
        for part in message.parts:
            if isinstance(part, UserPromptPart):
                yield Said(_words(part), is_certain=is_users or part.content is ctx.prompt)
            elif isinstance(part, ToolCallPart):
                yield Asked(part.tool_call_id)
            elif isinstance(part, CompactionPart):
                yield Ran(f"summary {message.timestamp}")
            elif isinstance(part, ToolReturnPart) and part.tool_name not in outputs and _ran(part):
                yield Ran(part.tool_call_id)


def _words(part: UserPromptPart) -> str | None:
    items = [part.content] if isinstance(part.content, str) else part.content
    return text_of([item.content if isinstance(item, TextContent) else item for item in items])


def _ran(part: ToolReturnPart) -> bool:
    # A retry for invalid arguments has a list of errors.
    is_invalid = part.outcome == "retried" and not isinstance(part.content, str)
    return part.outcome not in ("denied", "skipped") and not is_invalid


def _spread_parameter(args: Object, tool: ToolDefinition) -> str | None:
    """A tool's only parameter, if that is an object whose fields the language model sees as the arguments."""
    if len(args) != 1:
        return None
    [(name, value)] = args.items()
    shown = tool.parameters_json_schema.get("properties", {}).keys()
    return name if fields_of(value) is not None and shown != {name} else None
