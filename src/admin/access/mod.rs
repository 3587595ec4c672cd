//! Who may administer what.
