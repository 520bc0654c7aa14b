//! What a long history costs: a million stored permissions against a hundred thousand.

use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::ensure;
use serde_json::{Value, json};

use super::load::{self, Call, Until, flood};
use super::process::{STORES, Sayso, Store, peak_mib, until};
use super::throughput::{POLICIES, auto_approved};
use super::{alternate, micros_against};
use crate::table::{Table, Target};
use crate::workload::{Variant, Workload};

const SMALL: usize = 100_000;
const LARGE: usize = 1_000_000;
const ROUNDS: usize = 7;
const SAMPLES: usize = 200;
/// Filters that match much, little and nothing.
const LISTS: [&str; 7] = [
    "",
    "status=expired",
    "status=pending",
    "status=approved",
    "agent_id=my-agent",
    "agent_id=retired",
    "action=unheard.of",
];

pub async fn run(table: &mut Table) -> anyhow::Result<()> {
    let workload = Workload::new(Variant::Mixed, POLICIES);
    let requests = auto_approved(&workload)?;
    for store in STORES {
        let (small, _) = filled(store, &workload, &requests, SMALL).await?;
        let (large, rate) = filled(store, &workload, &requests, LARGE).await?;
        table.note(
            &format!("Issuing {LARGE} tokens, expiring them unused and sealing it all, {store}"),
            &format!("{rate:.0}/s"),
        );

        if store == Store::Postgres {
            let seconds = Measure::List.of(&large).await?;
            table.note(
                &format!("Listing straight after that burst, {store}"),
                &format!("{:.0} µs", seconds * 1e6),
            );
            until_vacuumed(&small, SMALL).await?;
            until_vacuumed(&large, LARGE).await?;
        }

        let mut compare = async |name: &str, seconds: &Measure<'_>| {
            let (long, short) =
                alternate(ROUNDS, async || seconds.of(&large).await, async || seconds.of(&small).await)
                    .await?;
            let measure = format!("{name}, {store}: time with {LARGE} stored against {SMALL}");
            table.compare(&measure, &micros_against(long, short), long / short, Target::AtMost(1.5));
            anyhow::Ok(())
        };
        compare("Listing, seven filters in all", &Measure::List).await?;
        compare("Asking", &Measure::Ask(&requests)).await?;
        compare("Using a token", &Measure::Use(&requests)).await?;

        let (seconds, memory) =
            whole_run(&large, &["replay", "--policies", "policies.yaml"], "Changed: 0.").await?;
        let measure = format!("Replaying {LARGE} requests, {store}: peak memory against 100 MiB");
        table.compare(
            &measure,
            &format!("{memory:.0} MiB, {seconds:.0} s"),
            memory / 100.0,
            Target::AtMost(1.0),
        );
        let (seconds, memory) = whole_run(&large, &["audit", "verify"], "intact").await?;
        table.note(
            &format!("Verifying their audit trail, {store}"),
            &format!("{memory:.0} MiB, {seconds:.0} s"),
        );
    }
    Ok(())
}

/// A server whose history was made through the API, and how many a second it took in.
async fn filled(
    store: Store,
    workload: &Workload,
    requests: &[&Value],
    count: usize,
) -> anyhow::Result<(Sayso, f64)> {
    let sayso = Sayso::start(store, &workload.yaml()?).await?;
    let brief = |request: &&Value| {
        let mut fields = request.as_object().cloned().unwrap_or_default();
        fields.insert("ttl".to_owned(), json!(1));
        sayso.ask(&fields.into())
    };
    let start = Instant::now();
    flood(sayso.server.port, &requests.iter().map(brief).collect::<Vec<Call>>(), Until::Answered(count))
        .await?;
    let unsettled = "SELECT (SELECT count(*) FROM (SELECT id FROM permissions WHERE status = 'approved' LIMIT 1) AS live) \
        + (SELECT max(seq) FROM audit) - (SELECT coalesce(max(last_seq), 0) FROM audit_seals)";
    until("the tokens have expired and been sealed", async || {
        tokio::time::sleep(Duration::from_millis(500)).await;
        Ok(sayso.count(unsettled).await? == 0)
    })
    .await?;
    let rate = count as f64 / start.elapsed().as_secs_f64();
    ensure!(sayso.count("SELECT count(*) FROM permissions").await? == count, "the history is not whole");
    Ok((sayso, rate))
}

/// The larger history is the fresher, so without this the ratio would compare a burst with a rest.
/// It only waits: PostgreSQL vacuums by itself, at its default pace.
async fn until_vacuumed(sayso: &Sayso, count: usize) -> anyhow::Result<()> {
    let dead = "SELECT n_dead_tup FROM pg_stat_user_tables WHERE relname = 'permissions'";
    until("PostgreSQL has vacuumed", async || {
        tokio::time::sleep(Duration::from_secs(1)).await;
        Ok(sayso.count(dead).await? < count / 50)
    })
    .await
}

enum Measure<'a> {
    List,
    Ask(&'a [&'a Value]),
    Use(&'a [&'a Value]),
}

impl Measure<'_> {
    async fn of(&self, sayso: &Sayso) -> anyhow::Result<f64> {
        let mut connection = sayso.connect().await?;
        let asks = |requests: &[&Value]| {
            requests.iter().take(SAMPLES).map(|request| sayso.ask(request)).collect::<Vec<Call>>()
        };
        match self {
            Self::Ask(requests) => connection.latency(&asks(requests)).await,
            Self::Use(requests) => {
                let mut uses: Vec<Call> = Vec::new();
                for ask in asks(requests) {
                    let token = json!({"token": connection.json(&ask).await?.get("token")});
                    uses.push(load::post("/v1/tokens/use", &sayso.agent, &token));
                }
                connection.latency(&uses).await
            }
            Self::List => {
                let mut total = 0.0;
                for filter in LISTS {
                    let list = load::get(&format!("/v1/permissions?{filter}"), &sayso.admin);
                    total += connection.latency(std::iter::repeat_n(&list, SAMPLES / LISTS.len())).await?;
                }
                Ok(total)
            }
        }
    }
}

/// The seconds and peak MiB of a command whose output must hold `expected`.
async fn whole_run(sayso: &Sayso, arguments: &[&str], expected: &str) -> anyhow::Result<(f64, f64)> {
    let (start, mut memory) = (Instant::now(), f64::NAN);
    let mut child = sayso.command().args(arguments).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    until("the command ends", async || {
        memory = peak_mib(child.id()).unwrap_or(memory);
        Ok(child.try_wait()?.is_some())
    })
    .await?;
    let output = String::from_utf8(child.wait_with_output()?.stdout)?;
    ensure!(output.contains(expected), "`sayso {}` said: {output}", arguments.join(" "));
    Ok((start.elapsed().as_secs_f64(), memory))
}
