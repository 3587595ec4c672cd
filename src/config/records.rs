//! What is kept about requests and changes, and for how long.

use std::net::SocketAddr;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Records")]
pub struct RecordSettings {
    /// How long audit events are kept
    #[arg(long, value_name = "DAYS", default_value_t = 90, value_parser = clap::value_parser!(i64).range(1..=36500))]
    pub audit_retention_days: i64,

    /// How long `grantor why` can explain a refusal
    #[arg(long, value_name = "DAYS", default_value_t = 7, value_parser = clap::value_parser!(i64).range(1..=365))]
    pub refusal_retention_days: i64,

    /// How many refusals are kept; the oldest go first
    #[arg(long, value_name = "N", default_value_t = 20_000, value_parser = clap::value_parser!(i64).range(1..=1_000_000))]
    pub refusal_records: i64,

    /// Serve Prometheus metrics at /metrics on this address
    #[arg(long, value_name = "ADDRESS")]
    pub metrics_listen: Option<SocketAddr>,
}
