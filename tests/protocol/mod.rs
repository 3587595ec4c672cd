//! The standard endpoints.

mod code_flow;
