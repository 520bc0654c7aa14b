"""The official Python client, over HTTP to the given address or over stdio to the given command."""

import asyncio
import os
import sys

from mcp import Client, StdioServerParameters, stdio_client
from mcp.client.streamable_http import streamable_http_client
from mcp.shared._httpx_utils import create_mcp_http_client


async def main(target, *arguments):
    if arguments:
        transport = stdio_client(StdioServerParameters(command=target, args=list(arguments), env=dict(os.environ)))
    else:
        http = create_mcp_http_client({"Authorization": f"Bearer {os.environ['SAYSO_KEY']}"})
        transport = streamable_http_client(target, http_client=http)
    async with Client(transport) as client:
        await client.list_tools()
        for name, values in [("read", {"limit": 500}), ("drop", {}), ("write", {"text": "é"})]:
            print((await client.call_tool(name, values)).content[0].text)


asyncio.run(main(*sys.argv[1:]))
