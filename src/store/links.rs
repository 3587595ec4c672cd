//! One-time links that reach users by mail.
