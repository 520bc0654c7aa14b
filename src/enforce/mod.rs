//! Enforcement in front of an agent's tools: hooks and the MCP gateway.
