//! Configuration files, imports and the checks of an installation.
