"""A guarded support agent. Its model is a script, so it needs no provider's key."""

from dataclasses import dataclass

from pydantic_ai import Agent
from pydantic_ai.messages import ModelMessage, ModelResponse, TextPart, ToolCallPart
from pydantic_ai.models.function import AgentInfo, FunctionModel

from sayso.pydantic_ai import SaysoCapability


@dataclass
class Booking:
    refundable: bool
    status: str = "confirmed"


BOOKINGS = {"B1": Booking(refundable=True), "B2": Booking(refundable=False), "B3": Booking(refundable=True)}

SCRIPT = [
    ("cancel_booking", "B1"),  # not looked up yet
    ("get_booking", "B1"),
    ("cancel_booking", "B1"),
    ("cancel_booking", "B1"),  # cancelled already
    ("get_booking", "B2"),
    ("cancel_booking", "B2"),  # not refundable
    ("get_booking", "B3"),
    ("cancel_booking", "B3"),  # not named by the customer
]


def get_booking(id: str) -> Booking:
    return BOOKINGS[id]


def cancel_booking(id: str) -> Booking:
    BOOKINGS[id].status = "cancelled"
    return BOOKINGS[id]


def scripted(messages: list[ModelMessage], _: AgentInfo) -> ModelResponse:
    step = sum(isinstance(message, ModelResponse) for message in messages)
    if step:
        print(*SCRIPT[step - 1], "->", getattr(messages[-1].parts[0], "content", None))
    if step == len(SCRIPT):
        return ModelResponse([TextPart("B1 is cancelled. B2 is not refundable.")])
    tool, id = SCRIPT[step]
    return ModelResponse([ToolCallPart(tool, {"id": id})])


if __name__ == "__main__":
    agent = Agent(FunctionModel(scripted), tools=[get_booking, cancel_booking], capabilities=[SaysoCapability()])
    print(agent.run_sync("Please cancel B1 and B2").output)
