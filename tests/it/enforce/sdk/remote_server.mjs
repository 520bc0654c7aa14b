// A server on the official TypeScript SDK: over HTTP with a session for each client if given a port, or else over stdio.
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";

import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { z } from "zod";

async function serve(transport) {
  const server = new McpServer({ name: "db", version: "1" });
  const said = (text) => ({ content: [{ type: "text", text }] });
  server.registerTool("read", { inputSchema: { limit: z.number() } }, ({ limit }) => said(`read ${limit}`));
  server.registerTool("write", { inputSchema: { text: z.string() } }, ({ text }) => said(`wrote ${text}`));
  server.registerTool("drop", {}, () => said("dropped"));
  await server.connect(transport);
  return transport;
}

const sessions = new Map();
async function handle(request, response) {
  if (request.headers.authorization !== "Bearer upstream-secret") return response.writeHead(401).end();
  const transport = sessions.get(request.headers["mcp-session-id"]) ?? await serve(new StreamableHTTPServerTransport({
    sessionIdGenerator: randomUUID,
    onsessioninitialized: (id) => sessions.set(id, transport),
  }));
  return transport.handleRequest(request, response);
}

if (process.argv[2]) createServer(handle).listen(Number(process.argv[2]), "127.0.0.1");
else await serve(new StdioServerTransport());
