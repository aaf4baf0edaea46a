//! What all requests share.

use std::{collections::HashSet, sync::Arc};

use parking_lot::{Mutex, MutexGuard};

use crate::{books::Books, errors::ApiError, switches::Switches};

#[derive(Clone)]
pub struct Sandbox(Arc<Shared>);

struct Shared {
    books: Mutex<Books>,
    switches: Mutex<Switches>,
    keys_in_use: Mutex<HashSet<String>>,
}

/// Keeps other requests from using an idempotency key, until it is dropped.
pub struct KeyClaim {
    sandbox: Sandbox,
    key: String,
}

impl Sandbox {
    pub fn new(books: Books) -> Self {
        Self(Arc::new(Shared {
            books: Mutex::new(books),
            switches: Mutex::default(),
            keys_in_use: Mutex::default(),
        }))
    }

    /// Runs `work` alone on the books, on a thread that may wait for the disk.
    pub async fn with_books<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Books) -> Result<T, ApiError> + Send + 'static,
    ) -> Result<T, ApiError> {
        let shared = self.0.clone();
        let task = tokio::task::spawn_blocking(move || {
            let mut books = shared.books.lock();
            books.run_due_timers()?;
            work(&mut books)
        });
        task.await.map_err(|_| ApiError::internal())?
    }

    pub fn switches(&self) -> MutexGuard<'_, Switches> {
        self.0.switches.lock()
    }

    pub fn claim_key(&self, key: &str) -> Option<KeyClaim> {
        let was_free = self.0.keys_in_use.lock().insert(key.to_owned());
        was_free.then(|| KeyClaim {
            sandbox: self.clone(),
            key: key.to_owned(),
        })
    }
}

impl Drop for KeyClaim {
    fn drop(&mut self) {
        self.sandbox.0.keys_in_use.lock().remove(&self.key);
    }
}
