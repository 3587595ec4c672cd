//! What the server counts. Every label comes from a fixed set, so no request can add a series.

use std::time::Duration;

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use crate::domain::refusal::Refusal;

const BUCKETS: [f64; 11] = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0];

type Labels<const N: usize> = [(&'static str, String); N];

pub struct Metrics {
    registry: Registry,
    requests: Family<Labels<2>, Counter>,
    durations: Family<Labels<1>, Histogram, fn() -> Histogram>,
    refusals: Family<Labels<2>, Counter>,
    pub unrecorded_refusals: Counter,
    pub delivery_failures: Counter,
    pub job_failures: Counter,
}

impl Metrics {
    pub fn new() -> Self {
        let mut metrics = Self {
            registry: Registry::with_prefix("grantor"),
            requests: Family::default(),
            durations: Family::new_with_constructor(|| Histogram::new(BUCKETS)),
            refusals: Family::default(),
            unrecorded_refusals: Counter::default(),
            delivery_failures: Counter::default(),
            job_failures: Counter::default(),
        };
        let registry = &mut metrics.registry;
        registry.register("requests", "Requests answered", metrics.requests.clone());
        registry.register(
            "request_duration_seconds",
            "Time from a request's headers to its reply",
            metrics.durations.clone(),
        );
        registry.register("refusals", "Refusals, by their private reason", metrics.refusals.clone());
        registry.register(
            "unrecorded_refusals",
            "Refusals that came too fast to be recorded",
            metrics.unrecorded_refusals.clone(),
        );
        registry.register(
            "delivery_failures",
            "Failed attempts to deliver mail or a logout",
            metrics.delivery_failures.clone(),
        );
        registry.register(
            "job_failures",
            "Failed rounds of sweeping and key rotation",
            metrics.job_failures.clone(),
        );
        metrics
    }

    /// `route` is a route's pattern.
    pub fn count_request(&self, route: &str, status: u16, took: Duration, refusal: Option<&Refusal>) {
        self.requests.get_or_create(&[("route", route.to_owned()), ("status", status.to_string())]).inc();
        self.durations.get_or_create(&[("route", route.to_owned())]).observe(took.as_secs_f64());
        if let Some(refusal) = refusal {
            self.refusals
                .get_or_create(&[("error", refusal.code.as_str().to_owned()), ("rule", refusal.rule_name())])
                .inc();
        }
    }

    /// In the OpenMetrics text format.
    pub fn render(&self) -> Result<String, std::fmt::Error> {
        let mut text = String::new();
        encode(&mut text, &self.registry).map(|()| text)
    }
}
