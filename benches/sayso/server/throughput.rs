//! Decisions over HTTP: trial ones, durable ones from a crowd, and durable ones from a lone caller.

use std::time::Duration;

use anyhow::ensure;
use serde_json::{Value, json};

use super::load::{self, Call, Connection, Until, flood};
use super::process::{STORES, Sayso, Store};
use super::{alternate, bare, cerbos, micros_against};
use crate::scan::Scan;
use crate::table::{Table, Target};
use crate::workload::{Variant, Workload};

pub const POLICIES: usize = 1_000;
const ROUNDS: usize = 7;
const SHORT: Until = Until::Elapsed(Duration::from_secs(1));
/// Long enough to take in sealing and checkpoints.
const LONG: Until = Until::Elapsed(Duration::from_secs(3));

pub fn auto_approved(workload: &Workload) -> anyhow::Result<Vec<&Value>> {
    let scan = Scan::new(&workload.rules)?;
    Ok(workload.requests.iter().filter(|request| scan.approves(request)).collect())
}

pub fn rates_against(first: f64, second: f64) -> String {
    format!("{first:.0}/s against {second:.0}/s")
}

pub async fn evaluate(table: &mut Table) -> anyhow::Result<()> {
    let bare = bare::start().await?;
    for variant in Variant::ALL {
        let workload = Workload::new(variant, POLICIES);
        let (sayso, scan) =
            (Sayso::start(Store::Sqlite, &workload.yaml()?).await?, Scan::new(&workload.rules)?);
        let calls: Vec<Call> = workload
            .requests
            .iter()
            .map(|request| load::post("/v1/evaluate", &sayso.admin, request))
            .collect();
        let mut connection = sayso.connect().await?;
        for (request, call) in workload.requests.iter().zip(&calls) {
            let expected = json!(scan.decide(request).map(|rule| &rule.name));
            ensure!(
                connection.json(call).await?.get("policy") == Some(&expected),
                "Sayso and the scan differ on {request}"
            );
        }
        let rate = async |port: u16| Ok(flood(port, &calls, SHORT).await?.per_second);
        let (ours, floor) =
            alternate(ROUNDS, async || rate(sayso.server.port).await, async || rate(bare.port).await).await?;
        let measure = format!("`/v1/evaluate`, {variant}: rate against a bare handler");
        table.compare(&measure, &rates_against(ours, floor), ours / floor, Target::AtLeast(0.7));
    }
    Ok(())
}

pub async fn durable(table: &mut Table) -> anyhow::Result<()> {
    let workload = Workload::new(Variant::Mixed, POLICIES);
    let (requests, cerbos) = (auto_approved(&workload)?, cerbos::start(&workload).await?);
    let checks: Vec<Call> = requests.iter().copied().map(cerbos::check).collect();
    for (store, factor) in STORES.into_iter().zip([10.0, 6.0]) {
        let sayso = Sayso::start(store, &workload.yaml()?).await?;
        let calls: Vec<Call> = requests.iter().map(|request| sayso.ask(request)).collect();
        let mut answered: usize = 0;
        let ours = async || {
            let run = flood(sayso.server.port, &calls, LONG).await?;
            answered += run.answered;
            Ok(run.per_second)
        };
        let (ours, theirs) =
            alternate(ROUNDS, ours, async || Ok(flood(cerbos.server.port, &checks, LONG).await?.per_second))
                .await?;
        let stored =
            "SELECT count(*) FROM permissions JOIN audit ON permission_id = id WHERE status = 'approved'";
        ensure!(sayso.count(stored).await? == answered, "not every answer was approved, stored and audited");

        let measure = format!("Auto-approved and committed, {store}: rate against Cerbos");
        table.compare(&measure, &rates_against(ours, theirs), ours / theirs, Target::AtLeast(factor));
        let (ours, theirs) = (sayso.server.peak_mib()?, cerbos.server.peak_mib()?);
        let measure = format!("Peak memory under that load, {store}: Cerbos's against Sayso's");
        table.compare(
            &measure,
            &format!("{theirs:.0} MiB against {ours:.0} MiB"),
            theirs / ours,
            Target::AtLeast(3.0),
        );
    }
    Ok(())
}

pub async fn lone(table: &mut Table) -> anyhow::Result<()> {
    let (workload, bare) = (Workload::new(Variant::Mixed, POLICIES), bare::start().await?);
    let requests = auto_approved(&workload)?;
    let parses: Vec<Call> =
        requests.iter().map(|request| load::post("/v1/evaluate", "none", request)).collect();
    for store in STORES {
        let sayso = Sayso::start(store, &workload.yaml()?).await?;
        let calls: Vec<Call> = requests.iter().map(|request| sayso.ask(request)).collect();
        let (mut to_sayso, mut to_bare) = (sayso.connect().await?, Connection::open(bare.port).await?);
        let mut rows = bare::Table::beside(&sayso, store).await?;
        let floor = async || Ok(rows.latency(calls.len()).await? + to_bare.latency(&parses).await?);
        let (ours, floor) = alternate(ROUNDS * 3, async || to_sayso.latency(&calls).await, floor).await?;
        let measure =
            format!("The same from one connection, {store}: time against a bare commit and handler");
        table.compare(&measure, &micros_against(ours, floor), ours / floor, Target::AtMost(2.0));
    }
    Ok(())
}
