//! Taking over users and clients from another server.
