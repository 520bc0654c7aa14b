//! The client commands, hooks and MCP gateway.
