//! Enforcement in front of an agent's tools: hooks and the MCP gateway.

mod call;
mod gate;
pub(crate) mod gateway;
pub(crate) mod hook;
