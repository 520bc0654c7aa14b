//! Prometheus metrics. Every label comes from a fixed set, never from a request or a policy.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::{Metric, Registry};

use crate::model::Status;

/// In seconds. The long ones are for agents that wait.
const LATENCY_BUCKETS: [f64; 12] =
    [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1.0, 5.0, 30.0, 300.0];

type Labels<const N: usize> = [(&'static str, &'static str); N];

/// The labels of the histogram of response times.
#[derive(Clone, Debug, PartialEq, Eq, Hash, prometheus_client::encoding::EncodeLabelSet)]
struct ResponseLabels {
    route: String,
    status: u16,
}

/// Everything that `/metrics` reports.
pub(crate) struct Metrics {
    registry: Registry,
    responses: Family<ResponseLabels, Histogram, fn() -> Histogram>,
    requests: Family<Labels<1>, Counter>,
    token_uses: Family<Labels<1>, Counter>,
    deliveries: Family<Labels<2>, Counter>,
    pub waiters: Gauge,
    pub polled_wakeups: Counter,
    pub policies: Gauge,
    pub policy_reloads: Counter,
    pub policy_reload_failures: Counter,
    pub policy_reload_failing: Gauge,
    pub policy_revisions_differ: Gauge,
    pub nodes: Gauge,
    pub database_up: Gauge,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("sayso");
        let all = &mut registry;
        let latency: fn() -> Histogram = || Histogram::new(LATENCY_BUCKETS);
        Self {
            responses: add(
                all,
                "http_request_duration_seconds",
                "Time to answer",
                Family::new_with_constructor(latency),
            ),
            requests: add(
                all,
                "permission_requests",
                "Permission requests, by their first answer",
                Family::default(),
            ),
            token_uses: add(all, "token_uses", "Attempts to use a token, by result", Family::default()),
            deliveries: add(
                all,
                "deliveries",
                "Attempts to notify, by channel and result",
                Family::default(),
            ),
            waiters: add(all, "waiters", "Callers waiting on this node", Gauge::default()),
            polled_wakeups: add(
                all,
                "polled_wakeups",
                "Decisions found by polling, not push",
                Counter::default(),
            ),
            policies: add(all, "policies", "Enabled policies in the live set", Gauge::default()),
            policy_reloads: add(all, "policy_reloads", "Policy edits that went live", Counter::default()),
            policy_reload_failures: add(
                all,
                "policy_reload_failures",
                "Policy edits refused",
                Counter::default(),
            ),
            policy_reload_failing: add(
                all,
                "policy_reload_failing",
                "1 while the policy files do not load",
                Gauge::default(),
            ),
            policy_revisions_differ: add(
                all,
                "policy_revisions_differ",
                "1 while nodes have had different policies for longer than a reload takes",
                Gauge::default(),
            ),
            nodes: add(all, "nodes", "Nodes running on this database", Gauge::default()),
            database_up: add(all, "database_up", "1 while the database takes writes", Gauge::default()),
            registry,
        }
    }

    /// Counts a response. `route` is the route's pattern, not the path that was asked for.
    pub(crate) fn answered(&self, route: &str, status: u16, took: Duration) {
        self.responses
            .get_or_create(&ResponseLabels { route: route.to_owned(), status })
            .observe(took.as_secs_f64());
    }

    pub(crate) fn requested(&self, status: Status) {
        self.requests.get_or_create(&[("status", status.into())]).inc();
    }

    pub(crate) fn token_presented(&self, result: &'static str) {
        self.token_uses.get_or_create(&[("result", result)]).inc();
    }

    pub(crate) fn delivery_attempted(&self, channel: &'static str, result: &'static str) {
        self.deliveries.get_or_create(&[("channel", channel), ("result", result)]).inc();
    }

    pub(crate) fn render(&self) -> String {
        let mut text = String::new();
        // Writing to a `String` cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}
