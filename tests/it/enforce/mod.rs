//! The client commands, hooks and MCP gateway, as processes in front of a real server.

mod commands;
mod examples;
mod gateway;
mod gateway_reports;
mod hook_reports;
mod hook_requests;
mod hooks;
mod hosts;
mod install;
mod limits;
mod mcp_peers;
mod remote;
mod stage;
