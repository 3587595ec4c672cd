//! Argon2's working memory: reused while hashes keep coming, and given back when they stop.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use argon2::{Argon2, Block};

/// glibc serves a smaller block from its heap once one of that size has been freed, and hardly ever
/// gives it back. Above 32 MiB it always maps and unmaps, and pages that are not touched cost nothing.
const RESERVED_BLOCKS: usize = 33 * 1024;

/// Buffers that no hash is using. It lives for as long as a hash runs or waits.
#[derive(Default)]
pub struct Memory(Mutex<Vec<Vec<Block>>>);

#[derive(Default)]
pub struct SharedMemory(Mutex<Weak<Memory>>);

impl SharedMemory {
    pub fn join(&self) -> Arc<Memory> {
        let mut current = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let memory = current.upgrade().unwrap_or_default();
        *current = Arc::downgrade(&memory);
        memory
    }
}

impl Memory {
    pub fn hash(
        &self,
        hasher: &Argon2<'_>,
        password: &str,
        salt: &[u8],
        length: usize,
    ) -> argon2::Result<Vec<u8>> {
        let spare = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut blocks = spare().pop().unwrap_or_else(|| Vec::with_capacity(RESERVED_BLOCKS));
        blocks.resize(hasher.params().block_count(), Block::default());
        let mut digest = vec![0; length];
        hasher.hash_password_into_with_memory(password.as_bytes(), salt, &mut digest, &mut blocks)?;
        // One that an imported hash has made larger is not kept.
        if blocks.capacity() <= RESERVED_BLOCKS {
            spare().push(blocks);
        }
        Ok(digest)
    }
}
