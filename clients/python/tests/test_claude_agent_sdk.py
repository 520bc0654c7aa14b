"""Rules on the past under the real Claude Code. `.ci/clients` names it, in a network that has only loopback."""

import asyncio
import os
import threading
from http.server import ThreadingHTTPServer

import pytest
from claude_agent_sdk import ClaudeAgentOptions, ResultMessage, create_sdk_mcp_server, query, tool
from scripted_claude import ScriptedClaude

from sayso.claude_agent_sdk import sayso_hooks

HOST = os.environ.get("CLAUDE_CODE_PROGRAM")
pytestmark = [pytest.mark.policies("clients/conversations.yaml"), pytest.mark.skipif(not HOST, reason="no host")]


class Chat:
    def __init__(self, model, home):
        self.model, self.home, self.session = model, home, None

    def say(self, text, *calls, **options):
        """The model makes each call, written `TOOL ID`, in turn. Returns those that ran."""
        self.ran, self.model.plan = [], list(map(self._planned, calls))
        asyncio.run(self._turn(text, options))
        return self.ran

    def _planned(self, call):
        name, id = call.split()
        if name == "Agent":
            return name, {"description": "help", "prompt": id, "run_in_background": id == "later"}
        return f"mcp__own__{name}", {"id": id}

    def _tool(self, name):
        async def run(args):
            self.ran.append(f"{name} {args['id']}")
            return {"content": [{"type": "text", "text": '{"refundable": true}'}], "is_error": args["id"] == "broken"}

        return tool(name, "Does it.", {"id": str})(run)

    async def _turn(self, text, options):
        tools = [self._tool(name) for name in ("look_up", "cancel", "escalate", "fetch", "send", "quote", "count")]
        env = {
            "HOME": str(self.home),
            "ANTHROPIC_BASE_URL": f"http://127.0.0.1:{self.model.server_port}",
            "ANTHROPIC_API_KEY": "made-up",
            "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1",
        }
        options |= {"mcp_servers": {"own": create_sdk_mcp_server("own", tools=tools)}, "resume": self.session}
        options |= {"hooks": sayso_hooks(timeout=0), "cli_path": HOST, "cwd": self.home, "env": env}
        async for message in query(prompt=text, options=ClaudeAgentOptions(**options)):
            if isinstance(message, ResultMessage):
                self.session = message.session_id


@pytest.fixture
def chat(server, tmp_path_factory):
    with ThreadingHTTPServer(("127.0.0.1", 0), ScriptedClaude) as model:
        threading.Thread(target=model.serve_forever, args=[0.02]).start()
        yield Chat(model, tmp_path_factory.mktemp("home"))
        model.shutdown()


def test_look_up_then_cancel(chat):
    assert chat.say("go", "cancel a", "look_up a", "look_up broken") == ["look_up a", "look_up broken"]
    calls = ["cancel a", "cancel broken", "escalate broken", "quote go", "quote on"]
    assert chat.say("on", *calls) == ["cancel a", "escalate broken", "quote on"]


def test_after_the_web_ask_in_a_subagent_and_a_fork_too(chat):
    assert chat.say("go", "send a") == ["send a"]
    calls = ["send b", "fetch page", "send c", "Agent yes", "send d", "quote yes"]
    assert chat.say("on", *calls) == ["send b", "fetch page"]
    chat.say("on", fork_session=True)
    assert chat.say("on", "send e", "look_up a", "cancel a") == ["look_up a", "cancel a"]
    assert chat.say("on", "send f", fork_session=True) == []


def test_the_hosts_own_prompt_is_neither_a_message_nor_a_gap(chat):
    chat.say("go", "cancel a", "Agent later")
    assert chat.say("on", "send a", "count x") == ["send a"]
    assert chat.say("on", "count x") == ["count x"]
