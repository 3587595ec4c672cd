//! Refusals on their way to the database. A request only leaves its record here; a job writes them.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::domain::audit::RefusalRecord;

/// Bounds both the memory and the writes that a flood of bad requests can cause.
const MOST_WAITING: usize = 500;

#[derive(Default)]
pub struct Journal(Mutex<VecDeque<RefusalRecord>>);

impl Journal {
    fn waiting(&self) -> MutexGuard<'_, VecDeque<RefusalRecord>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// False if an older record had to make room.
    pub fn push(&self, record: RefusalRecord) -> bool {
        let mut waiting = self.waiting();
        let dropped = if waiting.len() >= MOST_WAITING { waiting.pop_front() } else { None };
        waiting.push_back(record);
        dropped.is_none()
    }

    pub fn take(&self) -> Vec<RefusalRecord> {
        std::mem::take(&mut *self.waiting()).into()
    }

    /// Returns records that could not be written, as far as there is room, so that an outage's own
    /// refusals can be explained afterwards.
    pub fn put_back(&self, records: Vec<RefusalRecord>) {
        let mut waiting = self.waiting();
        let room = MOST_WAITING.saturating_sub(waiting.len());
        for record in records.into_iter().rev().take(room) {
            waiting.push_front(record);
        }
    }
}
