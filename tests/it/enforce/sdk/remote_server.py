"""A Streamable HTTP server on the official Python SDK, which takes one credential and checks its headers."""

import sys
from typing import Annotated

import uvicorn
from mcp.server.mcpserver import MCPServer
from pydantic import Field
from starlette.responses import PlainTextResponse

server = MCPServer("db")


@server.tool()
def read(limit: Annotated[int, Field(json_schema_extra={"x-mcp-header": "Limit"})]) -> str:
    return f"read {limit}"


@server.tool()
def write(text: str) -> str:
    return f"wrote {text}"


@server.tool()
def drop() -> str:
    return "dropped"


inner = server.streamable_http_app()


async def guarded(scope, receive, send):
    is_known = scope["type"] != "http" or (b"authorization", b"Bearer upstream-secret") in scope["headers"]
    await (inner if is_known else PlainTextResponse("who are you?", 401))(scope, receive, send)


uvicorn.run(guarded, port=int(sys.argv[1]), log_level="warning")
