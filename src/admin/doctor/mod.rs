//! Checking an installation.
