//! Starting servers on their own core, and reading what they use.

use std::ffi::OsStr;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

use crate::http::Client;

/// `USER_HZ`, which is the same on every Linux.
const TICK: Duration = Duration::from_millis(10);

pub fn pinned(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("taskset");
    command.args(["-c", "0"]).arg(program);
    command
}

pub fn free_port() -> Result<u16> {
    Ok(std::net::TcpListener::bind("127.0.0.1:0")?.local_addr()?.port())
}

/// Killed when dropped.
pub struct Process {
    child: Child,
    /// From the start until the discovery document was served.
    pub ready_after: Duration,
}

impl Process {
    pub async fn start(command: &mut Command, port: u16) -> Result<Self> {
        let started = Instant::now();
        let mut process = Self { child: command.stdout(Stdio::null()).spawn()?, ready_after: Duration::ZERO };
        while Client::default()
            .send(&format!("http://127.0.0.1:{port}/.well-known/openid-configuration"), "", None)
            .await
            .is_err()
        {
            ensure!(
                process.child.try_wait()?.is_none() && started.elapsed().as_secs() < 60,
                "{:?} did not start",
                command.get_args().nth(2)
            );
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        process.ready_after = started.elapsed();
        Ok(process)
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

/// In user and kernel mode together.
pub fn cpu_time(pid: u32) -> Result<Duration> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat"))?;
    let fields = stat.rsplit_once(')').context("an odd stat file")?.1.split_whitespace();
    Ok(TICK * fields.skip(11).take(2).map(str::parse::<u32>).sum::<Result<u32, _>>()?)
}

/// What core 1 has done for others than this process. That is Postgres' work, on a quiet machine.
pub fn database_time() -> Result<Duration> {
    let stat = std::fs::read_to_string("/proc/stat")?;
    let line = stat.lines().find(|line| line.starts_with("cpu1 ")).context("there is no core 1")?;
    let ticks = line.split_whitespace().skip(1).map(str::parse).collect::<Result<Vec<u32>, _>>()?;
    let [user, nice, system, _idle, _iowait, irq, softirq, ..] = ticks[..] else { bail!("an odd stat file") };
    Ok((TICK * (user + nice + system + irq + softirq)).saturating_sub(cpu_time(std::process::id())?))
}

/// `VmRSS`, `RssAnon` or `VmHWM`, in MiB.
pub fn memory(pid: u32, field: &str) -> Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status"))?;
    let kib =
        status.lines().find(|line| line.starts_with(field)).and_then(|line| line.split_whitespace().nth(1));
    Ok(kib.context("an odd status file")?.parse::<f64>()? / 1024.0)
}

pub fn reset_peak_memory(pid: u32) -> Result<()> {
    Ok(std::fs::write(format!("/proc/{pid}/clear_refs"), "5")?)
}
