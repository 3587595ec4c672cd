//! Reads of one row by key. On Postgres, those that arrive together share a round trip.
//!
//! A batch is sent only after each of its reads was asked for, so none sees an older state than it
//! would have seen alone: this is no cache. `new_grants` sends its rows the same way.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use tokio::sync::oneshot;

use super::engine::{Db, Engine};
use super::row::{Param, Row};
use crate::domain::refusal::{Refusal, Result};

const LARGEST_BATCH: usize = 256;

/// One query in two forms. Make it with [`lookup!`].
#[derive(Clone, Copy)]
pub struct Lookup {
    pub single: &'static str,
    /// Takes an array for each key, and puts each row's position in them first.
    pub batch: &'static str,
}

/// The pieces of a `SELECT` that gives at most one row, with `A` and `B` where its keys go. A piece
/// is a literal, or a macro call in parentheses.
macro_rules! lookup {
    (@piece $a:literal $b:literal A) => { $a };
    (@piece $a:literal $b:literal B) => { $b };
    (@piece $a:literal $b:literal ($text:expr)) => { $text };
    (@piece $a:literal $b:literal $text:literal) => { $text };
    ($($piece:tt)+) => {
        $crate::store::lookup::Lookup {
            single: concat!($(lookup!(@piece "$1" "$2" $piece)),+),
            // The limit keeps the planner from merging the reads into one scan of the table.
            batch: concat!(
                "SELECT k.n, found.* FROM unnest($1, $2) WITH ORDINALITY AS k (a, b, n), LATERAL (",
                $(lookup!(@piece "k.a" "k.b" $piece)),+,
                " LIMIT 1) found"
            ),
        }
    };
}
pub(super) use lookup;

struct Waiter {
    keys: Vec<String>,
    answer: oneshot::Sender<Result<Option<Row>>>,
}

/// Who waits for each lookup, by the address of its text. An entry exists while a task serves it.
#[derive(Default)]
pub struct Queues(Mutex<HashMap<usize, Vec<Waiter>>>);

impl Queues {
    fn locked(&self) -> MutexGuard<'_, HashMap<usize, Vec<Waiter>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// True if a task must be started to serve the queue.
    fn join(&self, lookup: Lookup, waiter: Waiter) -> bool {
        let mut queues = self.locked();
        let idle = !queues.contains_key(&lookup.id());
        queues.entry(lookup.id()).or_default().push(waiter);
        idle
    }

    /// `None` ends the task.
    fn next_batch(&self, lookup: Lookup) -> Option<Vec<Waiter>> {
        let mut queues = self.locked();
        let queue = queues.get_mut(&lookup.id())?;
        queue.retain(|waiter| !waiter.answer.is_closed());
        if queue.is_empty() {
            queues.remove(&lookup.id());
            return None;
        }
        Some(queue.drain(..queue.len().min(LARGEST_BATCH)).collect())
    }
}

impl Lookup {
    fn id(self) -> usize {
        self.batch.as_ptr().addr()
    }
}

impl Db {
    pub(super) async fn look_up<T>(
        &self,
        lookup: Lookup,
        keys: &[&str],
        read: impl FnOnce(&mut Row) -> Result<T>,
    ) -> Result<Option<T>> {
        let keys: Vec<String> = keys.iter().map(|key| (*key).to_owned()).collect();
        let row = match &self.engine {
            Engine::Postgres(connections) => {
                let (answer, answered) = oneshot::channel();
                if connections.queues.join(lookup, Waiter { keys, answer }) {
                    tokio::spawn(self.clone().serve(lookup));
                }
                self.in_time(async { answered.await.map_err(Refusal::internal)? }).await?
            }
            _ => self.look_up_one(lookup, &keys).await?,
        };
        row.map(|mut row| read(&mut row)).transpose()
    }

    async fn look_up_one(&self, lookup: Lookup, keys: &[String]) -> Result<Option<Row>> {
        Ok(self.rows(lookup.single, &keys.iter().map(Param::from).collect::<Vec<_>>()).await?.pop())
    }

    async fn serve(self, lookup: Lookup) {
        let Engine::Postgres(connections) = &self.engine else { return };
        while let Some(batch) = connections.queues.next_batch(lookup) {
            let mut found = self.look_up_many(lookup, &batch).await;
            for (position, waiter) in batch.into_iter().enumerate() {
                let row = found
                    .as_mut()
                    .map(|rows| rows.get_mut(position).and_then(Option::take))
                    .map_err(|fault| fault.clone());
                waiter.answer.send(row).ok();
            }
        }
    }

    async fn look_up_many(&self, lookup: Lookup, batch: &[Waiter]) -> Result<Vec<Option<Row>>> {
        if let [only] = batch {
            return Ok(vec![self.look_up_one(lookup, &only.keys).await?]);
        }
        let column = |index: usize| {
            batch.iter().filter_map(|waiter| waiter.keys.get(index)).map(String::as_str).collect::<Vec<_>>()
        };
        let mut found: Vec<Option<Row>> = batch.iter().map(|_| None).collect();
        for mut row in self.rows(lookup.batch, &[Param::Keys(&column(0)), Param::Keys(&column(1))]).await? {
            let position = row.get::<i64>()? as usize;
            *found
                .get_mut(position.wrapping_sub(1))
                .ok_or_else(|| Refusal::internal("a row that nobody asked for"))? = Some(row);
        }
        Ok(found)
    }
}
