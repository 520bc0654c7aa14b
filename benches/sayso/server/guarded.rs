//! The calls that users really make, each against the plain ask: spending, budgets and idempotency keys.

use std::cell::Cell;
use std::time::Duration;

use anyhow::{Context as _, ensure};
use serde_json::{Value, json};

use super::issuer::SigningKey;
use super::load::{self, CONNECTIONS, Call, Connection, Until, flood, flood_with};
use super::process::{STORES, Sayso, Store};
use super::throughput::{POLICIES, auto_approved, rates_against};
use super::{alternate, cerbos, median};
use crate::table::{Table, Target};
use crate::workload::{Variant, Workload};

const ROUNDS: usize = 5;
const SPELL: Until = Until::Elapsed(Duration::from_secs(2));
const SUSTAINED: usize = 1_000_000;
const LEGS: usize = 10;
/// The size of what a hook sends.
const DETAILS: &str = r#"sayso-details: {"tool_use_id":"toolu_01Vq3kXb7mPz9RtYw2LcN5Hd"}"#;

/// `?use=true` for a million calls, in legs that alternate with the plain ask's and with Cerbos's.
pub async fn sustained(table: &mut Table) -> anyhow::Result<()> {
    let workload = Workload::new(Variant::Mixed, POLICIES);
    let (requests, cerbos) = (auto_approved(&workload)?, cerbos::start(&workload).await?);
    let checks: Vec<Call> = requests.iter().copied().map(cerbos::check).collect();
    for store in STORES {
        let (plain, whole) =
            (Sayso::start(store, &workload.yaml()?).await?, Sayso::start(store, &workload.yaml()?).await?);
        let asks: Vec<Call> = requests.iter().map(|request| plain.ask(request)).collect();
        let with_use =
            |request: &&Value| load::post("/v1/permissions/request?use=true", &whole.agent, request);
        let uses: Vec<Call> =
            requests.iter().map(|request| load::with_header(&with_use(request), DETAILS)).collect();
        let (mut seconds, mut theirs): ([f64; 2], Vec<f64>) = Default::default();
        for _ in 0..LEGS {
            for (total, (sayso, calls)) in seconds.iter_mut().zip([(&plain, &asks), (&whole, &uses)]) {
                let run = flood(sayso.server.port, calls, Until::Answered(SUSTAINED / LEGS)).await?;
                *total += run.answered as f64 / run.per_second;
                sayso.until_sealed().await?;
            }
            theirs.push(flood(cerbos.server.port, &checks, SPELL).await?.per_second);
        }
        let stored =
            "SELECT count(*) FROM permissions JOIN audit ON permission_id = id WHERE status = 'used'";
        ensure!(whole.count(stored).await? == 2 * SUSTAINED, "not every call was spent, stored and audited");

        let ([asking, ours], theirs) = (seconds.map(|total| SUSTAINED as f64 / total), median(theirs));
        for (other, rate, target) in [("the plain ask", asking, 0.9), ("Cerbos", theirs, 7.0)] {
            let measure = format!("A million calls with `use=true`, {store}: rate against {other}");
            table.compare(&measure, &rates_against(ours, rate), ours / rate, Target::AtLeast(target));
        }
    }
    Ok(())
}

pub async fn mixed(table: &mut Table) -> anyhow::Result<()> {
    let workload = Workload::new(Variant::Mixed, POLICIES);
    let requests = auto_approved(&workload)?;
    for store in STORES {
        let plain = Sayso::start(store, &workload.yaml()?).await?;
        let asks: Vec<Call> = requests.iter().map(|request| plain.ask(request)).collect();
        let mut baseline = Baseline { table, store, port: plain.server.port, asks: &asks };

        let (port, spent) = (plain.server.port, Cell::new(0));
        let ask_and_spend = async |connection: &mut Connection, call: &Call| {
            connection.send(call).await?;
            let spend = load::post(
                "/v1/tokens/use",
                &plain.agent,
                &format!("{{{}}}", token_field(connection.receive().await?)?),
            );
            connection.send(&spend).await?;
            connection.receive().await.map(|_| spent.set(spent.get() + 1))
        };
        baseline
            .compare("Ask, then spend", 0.35, async || flood_with(port, &asks, SPELL, &ask_and_spend).await)
            .await?;
        let used = plain.count("SELECT count(*) FROM permissions WHERE status = 'used'").await?;
        ensure!(used == spent.get(), "not every use was stored");

        let sent = Cell::new(0);
        let with_key = async |connection: &mut Connection, call: &Call| {
            sent.set(sent.get() + 1);
            let key = uuid::Uuid::from_u128(rand::random());
            connection.send(&load::with_header(call, &format!("idempotency-key: {key}"))).await?;
            connection.receive().await.map(drop)
        };
        baseline
            .compare("Ask with an `Idempotency-Key`", 0.6, async || {
                flood_with(port, &asks, SPELL, &with_key).await
            })
            .await?;
        ensure!(
            plain.count("SELECT count(*) FROM idempotency_keys").await? == sent.get(),
            "not every key was stored"
        );

        for agents in [1, CONNECTIONS] {
            let budgeted = Sayso::start(store, &with_budget(&workload)?).await?;
            let keys: Vec<String> = (0..agents)
                .map(|number| budgeted.new_agent(&format!("agent-{number}")))
                .collect::<anyhow::Result<_>>()?;
            let ask =
                |(request, key): (&&Value, &String)| load::post("/v1/permissions/request", key, request);
            let calls: Vec<Call> = requests.iter().zip(keys.iter().cycle()).map(ask).collect();
            let name =
                format!("Ask under a budget, from {agents} agent{}", if agents == 1 { "" } else { "s" });
            baseline.compare(&name, 0.5, async || flood(budgeted.server.port, &calls, SPELL).await).await?;
            let uncounted = "SELECT (SELECT count(*) FROM permissions) - CAST(sum(CAST(total_after AS BIGINT) - CAST(total_before AS BIGINT)) AS BIGINT) FROM spending";
            ensure!(budgeted.count(uncounted).await? == 0, "the budgets do not add up to the approvals");
        }
    }
    Ok(())
}

/// The plain ask with a workload's token in place of a key.
pub async fn identity(table: &mut Table) -> anyhow::Result<()> {
    let (workload, key) = (Workload::new(Variant::Mixed, POLICIES), SigningKey::new(Some("key")));
    let requests = auto_approved(&workload)?;
    let rule = "{issuer: ci, jwks_file: keys.json, audience: sayso, claims: {sub: job}, name: job}";
    let expiry = jiff::Timestamp::now().as_second() + 3_600;
    // As long as one from GitHub Actions.
    let token = key.sign(
        &json!({"iss": "ci", "aud": "sayso", "sub": "job", "exp": expiry, "others": "x".repeat(1_200)}),
    );
    for store in STORES {
        let sayso = Sayso::start_with(store, &workload.yaml()?, &format!("workloads: [{rule}]")).await?;
        std::fs::write(sayso.folder.path().join("keys.json"), key.published("sig"))?;
        let asks: Vec<Call> = requests.iter().map(|request| sayso.ask(request)).collect();
        let calls: Vec<Call> =
            requests.iter().map(|request| load::post("/v1/permissions/request", &token, request)).collect();
        let port = sayso.server.port;
        Baseline { table, store, port, asks: &asks }
            .compare("Ask with a workload's token", 0.8, async || flood(port, &calls, SPELL).await)
            .await?;
    }
    Ok(())
}

struct Baseline<'a> {
    table: &'a mut Table,
    store: Store,
    port: u16,
    asks: &'a [Call],
}

impl Baseline<'_> {
    async fn compare(
        &mut self,
        name: &str,
        target: f64,
        run: impl AsyncFn() -> anyhow::Result<load::Run>,
    ) -> anyhow::Result<()> {
        let asking = async || Ok(flood(self.port, self.asks, SPELL).await?.per_second);
        let (ours, asking) = alternate(ROUNDS, async || Ok(run().await?.per_second), asking).await?;
        let measure = format!("{name}, {}: rate against the plain ask", self.store);
        self.table.compare(&measure, &rates_against(ours, asking), ours / asking, Target::AtLeast(target));
        Ok(())
    }
}

/// Found without parsing, since the load shares its cores with the server.
fn token_field(answer: &[u8]) -> anyhow::Result<&str> {
    let answer = str::from_utf8(answer)?;
    let field = answer.get(answer.rfind(r#""token":"#).context("no token")?..).unwrap_or_default();
    Ok(field.split_once(',').context("no end to the token")?.0)
}

/// Every policy that approves has a budget of its own, which the load never exhausts.
fn with_budget(workload: &Workload) -> anyhow::Result<String> {
    let mut policies: Vec<serde_json::Map<String, Value>> = serde_yaml::from_str(&workload.yaml()?)?;
    for policy in policies.iter_mut().filter(|policy| policy.get("action") == Some(&json!("auto_approve"))) {
        policy.insert("limits".to_owned(), json!([{"count": 1_000_000_000, "per": "1d"}]));
    }
    Ok(serde_yaml::to_string(&policies)?)
}
