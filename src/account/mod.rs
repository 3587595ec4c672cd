//! What users do with their own accounts, whichever page or grant they come through.

pub mod consent;
pub mod password;
pub mod sessions;
pub mod subject;
pub mod throttle;
