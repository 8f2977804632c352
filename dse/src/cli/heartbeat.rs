//! Progress for a log, where no bar can be drawn: a line now and then.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use cheetah_io::progress::Bar;
use itertools::Itertools;

const INTERVAL: Duration = Duration::from_secs(10);

/// Those of the work that is under way.
static COUNTS: Mutex<Vec<Weak<Count>>> = Mutex::new(Vec::new());

struct Count {
    unit: &'static str,
    total: Option<u64>,
    done: AtomicU64,
}

impl Bar for Count {
    fn advance(&self, by: u64) {
        self.done.fetch_add(by, Ordering::Relaxed);
    }
}

impl Count {
    /// With no total, there is nothing to tell until something is done.
    fn text(&self) -> Option<String> {
        let (done, unit) = (self.done.load(Ordering::Relaxed), self.unit);
        match self.total.filter(|&total| done <= total) {
            Some(total) => Some(format!("{done} of {total} {unit}, {} left", total - done)),
            None => (done > 0).then(|| format!("{done} {unit}")),
        }
    }
}

fn counts() -> MutexGuard<'static, Vec<Weak<Count>>> {
    let mut counts = COUNTS.lock().unwrap_or_else(PoisonError::into_inner);
    counts.retain(|count| count.strong_count() > 0);
    counts
}

pub fn start_count(unit: &'static str, total: Option<u64>) -> Arc<dyn Bar> {
    let count = Arc::new(Count { unit, total, done: AtomicU64::new(0) });
    counts().push(Arc::downgrade(&count));
    count
}

/// Logs the counts until the program ends. Work that counts nothing still shows that it is alive.
pub fn start() {
    let started = Instant::now();
    let beat = move || {
        loop {
            std::thread::sleep(INTERVAL);
            let all = counts().iter().filter_map(|count| count.upgrade()?.text()).join("; ");
            let all = if all.is_empty() { "still at work" } else { &all };
            log::info!("progress: after {} s, {all}", started.elapsed().as_secs());
        }
    };
    // The work can do without it.
    std::thread::Builder::new().spawn(beat).ok();
}
