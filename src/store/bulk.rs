//! Reading and writing many rows at once, for imports and for configuration files.
