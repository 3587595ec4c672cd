//! People's own accounts: factors, mail and recovery.
