//! Argon2id hashing, on the blocking pool, at most one hash per core, behind a bounded queue.

mod memory;
#[cfg(target_os = "linux")]
mod priority;
mod stored;

use std::sync::Arc;

use argon2::Argon2;
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use tokio::sync::Semaphore;

use self::memory::{Memory, SharedMemory};
pub use self::stored::StoredHash;
use super::random;
use crate::domain::refusal::{Refusal, Result, rules};
use crate::domain::user::normalise_password;

/// About two seconds of work for one core.
const WAITING_PER_CORE: usize = 64;
/// How every hash from [`Hasher::hash`] begins.
pub const CURRENT_PREFIX: &str = "$argon2id$v=19$m=19456,t=2,p=1$";

rules! {
    HASH_QUEUE_FULL: TemporarilyUnavailable, "The server is busy checking passwords. Try again in a moment.",
        "More sign-ins arrive than the cores can hash. Add cores or replicas, or limit the source at the proxy.";
}

pub struct Hasher {
    admitted: Arc<Semaphore>,
    running: Arc<Semaphore>,
    memory: SharedMemory,
}

impl Hasher {
    pub fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            admitted: Arc::new(Semaphore::new(cores * WAITING_PER_CORE)),
            running: Arc::new(Semaphore::new(cores)),
            memory: SharedMemory::default(),
        }
    }

    /// Argon2id with 19 MiB, two passes and one lane, as a PHC string.
    pub async fn hash(&self, password: &str) -> Result<String> {
        let password = normalise_password(password);
        self.run(move |memory| hash(memory, &password)).await?
    }

    /// With no stored hash the answer is no, at the cost of one of Grantor's own.
    pub async fn verify(&self, password: &str, stored: Option<&str>) -> Result<bool> {
        // Another system hashed the password as it was typed.
        let mut forms = vec![normalise_password(password), password.to_owned()];
        forms.dedup();
        let stored = stored.and_then(|stored| StoredHash::parse(stored).ok());
        self.run(move |memory| match stored {
            Some(stored) => Ok(forms.iter().any(|form| stored.matches(memory, form))),
            None => forms.iter().try_for_each(|form| hash(memory, form).map(drop)).map(|()| false),
        })
        .await?
    }

    async fn run<T: Send + 'static>(&self, work: impl FnOnce(&Memory) -> T + Send + 'static) -> Result<T> {
        let place =
            self.admitted.clone().try_acquire_owned().map_err(|_| HASH_QUEUE_FULL.refuse().retry_after(2))?;
        let memory = self.memory.join();
        let core = self.running.clone().acquire_owned().await.map_err(Refusal::internal)?;
        // The permits move into the task: a caller that hangs up must not free a core that is still busy.
        let task = tokio::task::spawn_blocking(move || {
            let _held = (place, core);
            #[cfg(target_os = "linux")]
            priority::yield_to_requests();
            work(&memory)
        });
        task.await.map_err(Refusal::internal)
    }
}

/// Whether a stored hash is of the kind that [`Hasher::hash`] makes.
pub fn is_current(stored: &str) -> bool {
    stored.starts_with(CURRENT_PREFIX)
}

/// The crate's default parameters are those of [`CURRENT_PREFIX`].
fn hash(memory: &Memory, password: &str) -> Result<String> {
    let salt = random::bytes::<16>();
    let digest = memory.hash(&Argon2::default(), password, &salt, 32).map_err(Refusal::internal)?;
    Ok(format!("{CURRENT_PREFIX}{}${}", STANDARD_NO_PAD.encode(salt), STANDARD_NO_PAD.encode(digest)))
}
