"""Rules on the past, through each adapter in its real framework and through the client."""

import asyncio
import json
import subprocess
import sys
from uuid import uuid4

import agents
import agents.testing
import httpx
import pydantic_ai
import pytest
from conftest import ROOT
from langchain.agents import create_agent
from langchain_core.language_models import GenericFakeChatModel
from langchain_core.messages import AIMessage, HumanMessage, SystemMessage
from langgraph.checkpoint.memory import InMemorySaver
from pydantic_ai.messages import ModelResponse, TextPart, ToolCallPart, ToolReturn
from pydantic_ai.models.function import FunctionModel

import sayso
from sayso.langchain import SaysoMiddleware
from sayso.openai_agents import guard_agent
from sayso.pydantic_ai import SaysoCapability

pytestmark = pytest.mark.policies("clients/conversations.yaml")
agents.set_tracing_disabled(True)
REFUSED = httpx.Response(403, json={"code": "forbidden", "detail": "not now"})


class Chat:
    """A conversation whose every turn has a new adapter and client, as in a new process."""

    def __init__(self, id="c1", **options):
        self.id, self.options, self.history = id, {"timeout": 0} | options, []
        self.results = {"look_up": self._look_up}

    def say(self, text, *calls):
        """The model makes each call, written `TOOL ID`, in turn. Returns those that ran."""
        self.ran, steps = [], [call.split() for call in calls]
        tools = [self._tool(name) for name in {name for name, _ in steps}]
        self._turn(text, [(name, {"id": id}, uuid4().hex) for name, id in steps], tools)
        return self.ran

    def fork(self, id):
        fork = type(self)(id)
        fork.history = list(self.history)
        return fork

    def _tool(self, name):
        def run(id: str):
            """Does it."""
            self.ran.append(f"{name} {id}")
            return self.results.get(name, str)(id)

        run.__name__ = name
        return run

    def _look_up(self, id):
        if id == "broken":
            raise pydantic_ai.ModelRetry("it broke")
        return {"refundable": id == "flexible"}


class Model(GenericFakeChatModel):
    def bind_tools(self, *_, **__):
        return self


class LangChain(Chat):
    def _turn(self, text, calls, tools):
        turns = [AIMessage("", tool_calls=[{"name": name, "args": args, "id": id}]) for name, args, id in calls]
        model, middleware = Model(messages=iter([*turns, "Done."])), [SaysoMiddleware(**self.options)]
        agent = create_agent(model, tools, middleware=middleware, checkpointer=InMemorySaver())
        state = self._invoke(agent, {"messages": [*self.history, text]}, {"configurable": {"thread_id": self.id}})
        self.history = state["messages"]

    def _invoke(self, agent, *arguments):
        return agent.invoke(*arguments)


class AsyncLangChain(LangChain):
    def _invoke(self, agent, *arguments):
        return asyncio.run(agent.ainvoke(*arguments))


class PydanticAi(Chat):
    def _turn(self, text, calls, tools):
        parts = iter([*(ToolCallPart(*call) for call in calls), TextPart("Done.")])
        model = FunctionModel(lambda *_: ModelResponse([next(parts)]))
        agent = pydantic_ai.Agent(model, tools=tools, capabilities=[SaysoCapability(**self.options)])
        self.history = asyncio.run(
            agent.run(text, message_history=self.history, conversation_id=self.id)
        ).all_messages()


class OpenAiAgents(Chat):
    def _turn(self, text, calls, tools):
        turns = [[agents.testing.function_call(name, json.dumps(args), call_id=id)] for name, args, id in calls]
        model = agents.testing.ScriptedModel([*turns, [agents.testing.assistant_message("Done.")]])
        agent = agents.Agent("a", model=model, tools=list(map(agents.function_tool, tools)))
        asyncio.run(self._run(guard_agent(agent, **self.options), text))

    async def _run(self, agent, text):
        session = agents.SQLiteSession(self.id)
        await session.add_items(self.history)
        await agents.Runner.run(agent, text, session=session)
        self.history = await session.get_items()


class StreamedOpenAiAgents(OpenAiAgents):
    async def _run(self, agent, text):
        items = [*self.history, {"role": "user", "content": text}]
        result = agents.Runner.run_streamed(agent, items, run_config=agents.RunConfig(group_id=self.id))
        async for _ in result.stream_events():
            pass
        self.history = result.to_input_list()


each_adapter = pytest.mark.parametrize(
    "chat", [LangChain, AsyncLangChain, PydanticAi, OpenAiAgents, StreamedOpenAiAgents]
)


def sent(proxy, route):
    return [json.loads(body) for _, path, _, body, _ in proxy.calls if path.endswith(route)]


@each_adapter
def test_look_up_then_cancel(server, chat):
    first = chat(context={"team": "a"})
    assert first.say("go", "cancel flexible", "look_up basic", "cancel basic") == ["look_up basic"]
    assert first.say("on", "look_up flexible") == ["look_up flexible"]
    assert first.say("on", "cancel flexible", "escalate flexible") == ["cancel flexible"]
    assert chat("c2").say("go", "cancel flexible") == []
    assert server.permissions()[0]["request"]["context"] == {"session": "c1", "team": "a"}


@each_adapter
def test_after_the_web_ask(server, chat):
    first = chat()
    assert first.say("go", "send a") == ["send a"]
    assert first.say("on", "send b", "fetch page", "send c") == ["send b", "fetch page"]
    assert first.fork("c2").say("on", "send d", "quote on") == ["quote on"]
    assert server.statuses() == ["used", "used", "used", "cancelled", "cancelled", "used"]


@each_adapter
def test_each_message_is_stored_once_and_in_order(server, chat):
    first = chat()
    assert first.say("no") == []
    assert first.say("yes", "quote no", "quote yes", "count x") == ["quote yes"]
    assert first.say("no", "quote yes", "quote no", "count x") == ["quote no", "count x"]


@each_adapter
def test_a_tool_that_fails_is_not_ok(server, chat):
    if issubclass(chat, LangChain):
        with pytest.raises(pydantic_ai.ModelRetry):
            chat().say("go", "look_up broken")
    else:
        chat().say("go", "look_up broken")
    assert chat().say("on", "cancel broken", "escalate broken") == ["escalate broken"]


@each_adapter
def test_a_sub_agent_has_its_parents_past_and_no_words(server, chat):
    parent, heard = chat(), []
    parent.results["delegate"] = lambda _: heard.append(chat("own").say("yes", "quote yes", "quote no", "send a"))
    parent.say("no", "fetch page", "delegate x")
    assert heard == [["quote no"]]


def test_a_sub_agent_with_its_own_key_has_an_unknown_past(server):
    parent, heard, client = PydanticAi(), [], sayso.Client(key=server.new_key("other", "agent"))
    parent.results["delegate"] = lambda _: heard.append(LangChain(client=client).say("yes", "quote yes", "send a"))
    parent.say("no", "delegate x")
    assert heard == [[]]


@each_adapter
def test_a_lost_message_holds_up_calls_and_a_lost_result_does_not(proxy, chat):
    proxy.faults = [REFUSED, None, None, None, REFUSED]
    calls = ["fetch page", "look_up flexible", "cancel flexible", "quote go"]
    assert chat().say("go", *calls) == ["look_up flexible", "quote go"]


@each_adapter
def test_an_older_server_is_asked_all_the_same(proxy, chat):
    proxy.faults = [httpx.Response(404, json={"code": "not_found"})]
    assert chat().say("go", "fetch page") == ["fetch page"]


def test_the_users_own_session_wins(server):
    LangChain(context={"session": "mine"}).say("go", "fetch page")
    with sayso.conversation("around"):
        PydanticAi().say("go", "fetch page")
        PydanticAi(context={"session": None}).say("go", "fetch page")
    assert [each["request"]["context"]["session"] for each in server.permissions()] == ["mine", "around", None]


def test_a_conversation_that_the_provider_keeps_can_repeat_its_words(server):
    class Kept(OpenAiAgents):
        async def _run(self, agent, text):
            await agents.Runner.run(agent, text, conversation_id=self.id)

    assert [Kept().say(word, "quote yes") for word in ("no", "yes", "no")] == [[], ["quote yes"], []]


def test_handoffs_agents_as_tools_and_restored_runs_stay_in_the_conversation(server):
    chat, session = Chat(), agents.SQLiteSession("c1")
    chat.ran = []

    def agent(*calls, tools=(), **options):
        turns = [[agents.testing.function_call(name, json.dumps(args), call_id=uuid4().hex)] for name, args in calls]
        model = agents.testing.ScriptedModel([*turns, [agents.testing.assistant_message("Done.")]])
        own = [agents.function_tool(chat._tool(name), needs_approval=name == "send") for name in ("quote", "send")]
        return guard_agent(agents.Agent("a", model=model, tools=[*own, *tools], **options), timeout=0)

    async def talk():
        await agents.Runner.run(agent(("transfer_to_a", {}), handoffs=[agent()]), "one", session=session)
        helper = agent(("quote", {"id": "yes"}), ("quote", {"id": "two"})).as_tool("delegate", "Helps.")
        calls = [("delegate", {"input": "yes"}), ("send", {"id": "a"})]
        paused = await agents.Runner.run(agent(*calls, tools=[helper], handoffs=[agent()]), "two", session=session)
        restored = agent(tools=[helper], handoffs=[agent()])
        state = await agents.RunState.from_string(restored, paused.to_state().to_string())
        state.approve(state.get_interruptions()[0])
        await agents.Runner.run(restored, state, session=session)

    asyncio.run(talk())
    assert chat.ran == ["quote two", "send a"]
    assert {each["request"]["context"]["session"] for each in server.permissions()} == {"c1"}


def test_structured_output_is_no_unseen_call(server):
    history = []

    def send(id: str) -> str:
        return "sent"

    for text, calls in [("one", []), ("two", [ToolCallPart("send", {"id": "a"})]), ("three", [])]:
        parts = iter([*calls, ToolCallPart("final_result", {"response": 1})])
        model = FunctionModel(lambda *_, parts=parts: ModelResponse([next(parts)]))
        agent = pydantic_ai.Agent(model, tools=[send], output_type=int, capabilities=[SaysoCapability(timeout=0)])
        history = asyncio.run(agent.run(text, message_history=history)).all_messages()
    later = PydanticAi(None)
    later.history = history
    assert later.say("four", "send b", "quote four", "count x") == ["send b", "quote four"]
    assert server.statuses() == ["used", "used", "used", "denied"]


def test_only_the_users_own_words_are_sent(proxy):
    first, second = LangChain(), PydanticAi("c2")
    first.history = [SystemMessage("rules"), HumanMessage("notice", additional_kwargs={"lc_source": "task"})]
    first.say(HumanMessage([{"type": "text", "text": "one"}, {"type": "image", "url": "x"}]), "fetch page")
    second.results["fetch"] = lambda _: ToolReturn("page", content="yes")
    assert second.say("two", "fetch page", "quote yes") == ["fetch page"]
    assert second.say("three", "quote three") == ["quote three"]
    assert [each["text"] for each in sent(proxy, "messages") if "text" in each] == ["one", "two", "three"]


def test_a_summary_of_what_was_never_told_is_a_gap(server):
    chat = LangChain()
    chat.history = [HumanMessage("We read the web.", additional_kwargs={"lc_source": "summarization"})]
    assert chat.say("go", "send a") == []


def test_a_guarded_function_reports_how_it_went(server):
    @sayso.guard("look_up", as_tool=True)
    def look_up(id, ttl=None):
        return {"refundable": 1 / len(id) > 0}

    @sayso.guard("look_up", as_tool=True)
    async def look_up_later(id):
        return look_up.__wrapped__(id)

    @sayso.guard("look_up", as_tool=True)
    def look_up_lazily(id):
        yield id

    def status(action, id):
        return sayso.Client().ask(action, scope={"args": {"id": id}}).status

    for session, run in [("c1", look_up), ("c2", lambda id: asyncio.run(look_up_later(id)))]:
        with sayso.conversation(session):
            assert run("a") == {"refundable": True}
            with pytest.raises(ZeroDivisionError):
                run("")
            look_up_lazily("b")
            asked = [status(action, id) for id in ("a", "", "b") for action in ("cancel", "escalate")]
            assert asked == ["approved", "denied", "denied", "approved", "denied", "denied"]


def test_a_result_that_cannot_be_sent_whole_is_left_out(proxy):
    client, fields = sayso.Client(), {"scope": {"args": {"id": "a"}}, "context": {"session": "c1"}}
    for result in (None, print, "x" * 1_000_000, "\ud800"):
        client.report(client.require("look_up", **fields), ok=True, result=result)
    client.report(client.require("send", **fields), ok=True, result="private")
    bare = {"ok": True}
    assert sent(proxy, "result") == [bare | {"result": None}, bare, bare, bare | {"result": "\ud800"}, bare]


def test_the_client_sends_a_failed_message_before_it_asks(proxy):
    async def talk():
        client = sayso.AsyncClient()
        await client.report_message("c1", "yes")
        proxy.faults = [REFUSED, REFUSED]
        with pytest.raises(sayso.Rejected):
            await client.report_message("c1", "no")
        with sayso.conversation("c1"):
            with pytest.raises(sayso.Rejected):
                await client.ask("quote", scope={"args": {"id": "yes"}})
            await client.require("quote", scope={"args": {"id": "no"}})
            await client.report_gap("c1")
            return await client.ask("send")

    assert [doubt.policy for doubt in asyncio.run(talk()).doubts] == ["After the web, ask"]


def test_a_service_reports_for_an_agent_that_exists(server):
    service, agent = (sayso.Client(key=server.new_key(role + "-1", role)) for role in ("service", "agent"))
    with pytest.raises(sayso.Rejected):
        service.report_message("c1", "no", agent_id="nobody")
    service.report_message("c1", "yes", agent_id="agent-1")
    assert agent.ask("quote", scope={"args": {"id": "yes"}}, context={"session": "c1"}).status == "approved"


@pytest.mark.policies("clients/policies.yaml")
def test_words_that_no_policy_reads_are_not_sent_again(proxy):
    client = sayso.Client()
    for text in ("one", "two"):
        client.report_message("c1", text)
    assert sent(proxy, "messages") == [{"session": "c1", "text": "one"}, {"session": "c1"}]


@pytest.mark.policies("examples/support/policies.yaml")
def test_the_support_example_cancels_one_booking(server):
    printed = subprocess.check_output([sys.executable, ROOT / "examples/support/support_agent.py"], text=True)
    assert "cancel_booking B1 -> Booking(refundable=True, status='cancelled')" in printed
    assert server.statuses() == ["denied", "used", "used", "denied", "used", "denied", "used", "denied"]
