//! Keeps a flood of sign-ins from delaying other requests. On Linux each thread has its own priority.

use rustix::process::{getpid, getpriority_process, setpriority_process};

/// Leaves a hash a quarter of a core that requests would fill, and all of one that they do not use.
const NICER_BY: i32 = 5;

/// It lasts, since only root could undo it; no other work of the blocking pool is in a hurry.
pub fn yield_to_requests() {
    // Where this is forbidden, hashes merely compete as equals.
    getpriority_process(Some(getpid())).and_then(|main| setpriority_process(None, main + NICER_BY)).ok();
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::password::Hasher;

    #[tokio::test]
    async fn hashes_run_at_one_lower_priority_however_many_there_are() {
        let own = || getpriority_process(None).unwrap();
        let (hasher, before) = (Hasher::new(), own());
        for _ in 0..3 {
            assert_eq!(hasher.run(move |_| own()).await.unwrap(), (before + NICER_BY).min(19));
        }
        assert_eq!(own(), before);
    }
}
