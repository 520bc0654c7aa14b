//! The HTTP client of a Sayso server.
