"""One run of the Claude Agent SDK under the adapter, with the copy of Claude Code that is named."""

import asyncio
import sys

from claude_agent_sdk import ClaudeAgentOptions, query
from sayso import Client
from sayso.claude_agent_sdk import sayso_hooks


def on_pending(permission):
    if "crash" in permission.scope["args"]["command"]:
        raise RuntimeError("the caller's own bug")


async def main():
    hooks = sayso_hooks(client=Client(patience=0), on_pending=on_pending)
    options = ClaudeAgentOptions(hooks=hooks, allowed_tools=["Bash"], cli_path=sys.argv[1])
    async for _ in query(prompt="go", options=options):
        pass


asyncio.run(main())
