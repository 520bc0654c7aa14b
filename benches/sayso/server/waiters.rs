//! Ten thousand agents waiting at once.

use std::time::{Duration, Instant};

use anyhow::{Context as _, ensure};
use serde_json::{Value, json};

use super::load::{self, Connection};
use super::process::{STORES, Sayso, Store, until};
use super::{median, quantile};
use crate::table::{Table, Target};

const CROWD: usize = 10_000;
const LONE_SAMPLES: usize = 200;
const IDLE: Duration = Duration::from_secs(10);
const ALWAYS_ALLOWED_SECONDS: f64 = 0.025;

struct Waiter {
    id: String,
    connection: Connection,
}

pub async fn run(table: &mut Table) -> anyhow::Result<()> {
    rlimit::increase_nofile_limit(u64::MAX)?;
    for store in STORES {
        let sayso = Sayso::start(store, "{name: Ask, action: require_approval, conditions: {}}").await?;
        let mut control = sayso.connect().await?;
        let mut alone: Vec<f64> = Vec::new();
        for number in 0..LONE_SAMPLES {
            let waiter = start_waiting(&sayso, &mut control, number).await?;
            tokio::time::sleep(Duration::from_millis(5)).await;
            alone.push(wake(&sayso, &mut control, waiter).await?);
        }

        let mut crowd: Vec<Waiter> = Vec::new();
        for number in 0..CROWD {
            crowd.push(start_waiting(&sayso, &mut control, LONE_SAMPLES + number).await?);
        }
        until("all are waiting", async || {
            control.send(&load::get("/metrics", "")).await?;
            Ok(str::from_utf8(control.receive().await?)?.contains(&format!("sayso_waiters {CROWD}\n")))
        })
        .await?;
        if store == Store::Postgres {
            table.note(
                &format!("{CROWD} waiting, {store}: transactions a second meanwhile"),
                &format!("{:.0}", idle_rate(&sayso).await?),
            );
        }
        let mut crowded: Vec<f64> = Vec::new();
        let mut control = sayso.connect().await?;
        for waiter in crowd {
            crowded.push(wake(&sayso, &mut control, waiter).await?);
        }

        let (memory, alone, p99) = (sayso.server.peak_mib()?, median(alone), quantile(crowded, 0.99));
        let measure = format!("{CROWD} waiting, {store}: peak memory against 300 MiB");
        table.compare(&measure, &format!("{memory:.0} MiB"), memory / 300.0, Target::AtMost(1.0));
        let measure =
            format!("{CROWD} waiting, {store}: p99 from vote to wake-up against 25 ms or 5 lone medians");
        let figure = format!("{:.1} ms; {:.1} ms alone", p99 * 1e3, alone * 1e3);
        table.compare(&measure, &figure, p99 / ALWAYS_ALLOWED_SECONDS.max(5.0 * alone), Target::AtMost(1.0));
    }
    Ok(())
}

async fn start_waiting(sayso: &Sayso, control: &mut Connection, number: usize) -> anyhow::Result<Waiter> {
    let request = json!({"action": "deploy.run", "resource": format!("service:{number}"), "scope": {"replicas": 3}, "context": {"reason": "A new release"}});
    let id = control
        .json(&sayso.ask(&request))
        .await?
        .get("id")
        .and_then(Value::as_str)
        .context("no id")?
        .to_owned();
    let mut connection = sayso.connect().await?;
    connection.send(&load::get(&format!("/v1/permissions/{id}?wait=600"), &sayso.agent)).await?;
    Ok(Waiter { id, connection })
}

/// Seconds from sending the vote until the waiter has its token.
async fn wake(
    sayso: &Sayso,
    control: &mut Connection,
    Waiter { id, mut connection }: Waiter,
) -> anyhow::Result<f64> {
    let vote = load::post(&format!("/v1/permissions/{id}/approve"), &sayso.admin, &json!({}));
    let start = Instant::now();
    control.send(&vote).await?;
    let answer = connection.receive().await?;
    let seconds = start.elapsed().as_secs_f64();
    ensure!(serde_json::from_slice::<Value>(answer)?.get("token").is_some(), "the waiter got no token");
    control.receive().await.map(|_| seconds)
}

/// Shows that nothing is done for each waiter.
async fn idle_rate(sayso: &Sayso) -> anyhow::Result<f64> {
    let query = "SELECT xact_commit FROM pg_stat_database WHERE datname = current_database()";
    // Idle backends report their counts up to ten seconds late.
    tokio::time::sleep(IDLE + Duration::from_secs(1)).await;
    let before = sayso.count(query).await?;
    tokio::time::sleep(IDLE).await;
    Ok((sayso.count(query).await? - before) as f64 / IDLE.as_secs_f64())
}
