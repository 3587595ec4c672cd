//! One timed run. Each connection sends its next request when the last one is answered.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use crate::http::Client;
use crate::process;
use crate::workload::Worker;

/// A connection gives up after this many, so that a dead server ends the run.
const MOST_ERRORS: usize = 100;

pub struct Run {
    /// Of the correct replies, sorted.
    latencies: Vec<Duration>,
    elapsed: Duration,
    pub errors: Vec<anyhow::Error>,
    /// The server's CPU time, and its peak resident memory in MiB.
    pub usage: Option<(Duration, f64)>,
    pub database_time: Duration,
    /// The rate of the sign-ins that ran beside it, if any did.
    pub sign_in_rate: Option<f64>,
}

impl Run {
    pub fn count(&self) -> usize {
        self.latencies.len()
    }

    pub fn rate(&self) -> f64 {
        self.count() as f64 / self.elapsed.as_secs_f64()
    }

    pub fn percentile_ms(&self, percent: usize) -> f64 {
        self.latencies
            .get(self.count() * percent / 100)
            .map_or(f64::NAN, |latency| latency.as_secs_f64() * 1000.0)
    }
}

async fn keep_busy(worker: &mut Worker, until: Instant) -> (Vec<Duration>, Vec<anyhow::Error>) {
    // The server may have closed connections that rested while others were measured.
    worker.http = Client::default();
    let (mut latencies, mut errors) = (Vec::new(), Vec::new());
    let mut began = Instant::now();
    while began < until && errors.len() < MOST_ERRORS {
        let outcome = worker.step().await;
        let ended = Instant::now();
        match outcome {
            Ok(()) => latencies.push(ended - began),
            Err(error) => errors.push(error),
        }
        began = ended;
    }
    (latencies, errors)
}

pub async fn run(workers: &mut [Worker], length: Duration, pid: Option<u32>) -> Result<Run> {
    pid.map(process::reset_peak_memory).transpose()?;
    let cpu_before = pid.map(process::cpu_time).transpose()?;
    let (database_before, started) = (process::database_time()?, Instant::now());
    let busy: FuturesUnordered<_> =
        workers.iter_mut().map(|worker| keep_busy(worker, started + length)).collect();
    let (latencies, errors): (Vec<_>, Vec<_>) =
        tokio::time::timeout(length + Duration::from_secs(60), busy.unzip()).await?;
    let elapsed = started.elapsed();
    let database_time = process::database_time()?.saturating_sub(database_before);
    let usage = match pid.zip(cpu_before) {
        Some((pid, before)) => Some((process::cpu_time(pid)? - before, process::memory(pid, "VmHWM")?)),
        None => None,
    };
    let mut latencies = latencies.concat();
    latencies.sort_unstable();
    Ok(Run {
        latencies,
        elapsed,
        errors: errors.into_iter().flatten().collect(),
        usage,
        database_time,
        sign_in_rate: None,
    })
}
