"""Pydantic AI: `Agent(model, capabilities=[SaysoCapability()])`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pydantic_ai import RunContext, ToolDefinition
from pydantic_ai.capabilities import AbstractCapability, CapabilityOrdering
from pydantic_ai.exceptions import ToolFailed
from pydantic_ai.messages import ToolCallPart

from ._errors import SaysoError
from ._json import Object, fields_of
from ._tools import Gate, Options, refusal

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["SaysoCapability"]


class SaysoCapability(AbstractCapability[Any]):
    """Asks about the validated arguments, defaults included."""

    def __init__(self, **options: Unpack[Options]) -> None:
        super().__init__()
        self._gate = Gate(**options)

    def get_ordering(self) -> CapabilityOrdering:
        # No other capability may change the arguments after they are granted.
        return CapabilityOrdering(position="innermost")

    async def before_tool_execute(
        self, ctx: RunContext[Any], *, call: ToolCallPart, tool_def: ToolDefinition, args: Object
    ) -> Object:
        parameter = _spread_parameter(args, tool_def)
        tool = (ctx.tool_manager.tools or {}).get(call.tool_name) if ctx.tool_manager else None

        def validate(granted: Any) -> object:
            # Rebuilding a model has validated it.
            if parameter or not tool:
                return granted
            return tool.args_validator.validate_python(granted, context=ctx.validation_context)

        try:
            asked, schema = args[parameter] if parameter else args, tool_def.parameters_json_schema
            granted = await self._gate.clear(
                self._gate.demand(call.tool_name, asked, call.tool_call_id, schema, validate)
            )
        except SaysoError as error:
            raise ToolFailed(refusal(error)) from error
        return {parameter: granted} if parameter else dict(granted)


def _spread_parameter(args: Object, tool: ToolDefinition) -> str | None:
    """A tool's only parameter, if that is an object whose fields the language model sees as the arguments."""
    if len(args) != 1:
        return None
    [(name, value)] = args.items()
    shown = tool.parameters_json_schema.get("properties", {}).keys()
    return name if fields_of(value) is not None and shown != {name} else None
