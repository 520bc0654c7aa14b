"""Pydantic AI: `Agent(model, capabilities=[SaysoCapability()])`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pydantic_ai import RunContext, ToolDefinition
from pydantic_ai.capabilities import AbstractCapability, CapabilityOrdering
from pydantic_ai.exceptions import ToolFailed
from pydantic_ai.messages import ToolCallPart

from ._errors import SaysoError
from ._json import Object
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
        try:
            schema = tool_def.parameters_json_schema
            granted: Object = await self._gate.clear(call.tool_name, args, call.tool_call_id, schema)
        except SaysoError as error:
            raise ToolFailed(refusal(error)) from error
        return granted
