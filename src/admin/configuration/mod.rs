//! Configuration as code.
