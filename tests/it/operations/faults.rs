//! Seeded faults under load, then a check of every promise.
//!
//! `FAULT_ROUNDS` makes the run longer, and `FAULT_SEED` picks another sequence of faults. With `FAULT_OPERATIONS`,
//! a crowd calls as fast as it can, and the rounds go on until that many calls have been answered.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::extract::State;
use futures_util::future::join_all;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::{IndexedRandom as _, SliceRandom as _};
use rand::{RngExt as _, SeedableRng as _};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::time::sleep;

use crate::support::{Api, Cluster, Db, Node, PATIENCE, Proxy, Reply, TestApp, eventually, on_both_stores};

on_both_stores!(promises_hold_through_faults);

const POLICIES: &str = "
- {name: Twice, action: auto_approve, conditions: {action: twice}, scope_template: {max_uses: 2}}
- {name: Metered, action: auto_approve, conditions: {action: metered}, limits: [{count: 20, per: 1d, by: scope.pot, over: deny}]}
- {name: Free, action: auto_approve, conditions: {action: {in: [whole, keyed]}}}
- {name: Brief, action: require_approval, conditions: {action: brief}, approval: {timeout: 1s}}
- {name: Asked, action: require_approval, conditions: {action: {in: [voted, ignored]}}, approval: {timeout: 1d}}";
const WORKERS: u64 = 4;
const CROWD: u64 = 48;
const NODES: usize = 3;

#[derive(Clone, Copy, Debug)]
enum Fault {
    KillNode,
    HangReceiver,
    FillDisk,
    CrashPostgres,
    CutLink,
    StallLink,
    DropConnections,
    FailOver,
}

/// What callers were told.
#[derive(Default)]
struct Seen {
    statuses: BTreeMap<String, BTreeSet<String>>,
    uses: BTreeMap<String, u32>,
    failures: u32,
    operations: u64,
}

#[derive(Default)]
struct Shared {
    seen: Mutex<Seen>,
    notified: Mutex<BTreeSet<String>>,
    exported: Mutex<Vec<i64>>,
    is_hanging: AtomicBool,
    is_over: AtomicBool,
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

async fn promises_hold_through_faults(db: Db) {
    let shared = Arc::new(Shared::default());
    let config = format!(
        "limits: {{pending_per_agent: 0, requests_per_second: 0}}\nwebhooks: [{{url: '{}', secret: whsec_{}}}]",
        start_receiver(Arc::clone(&shared)).await,
        "A".repeat(32),
    );
    let mut builder = TestApp::on(db).policies(POLICIES).config(config);
    let mut postgres = None;
    if db == Db::Postgres {
        let cluster = Cluster::new();
        let proxy = Proxy::to(cluster.port).await;
        builder = builder.env(
            "SAYSO_DATABASE",
            cluster.create_database().await.replace(&cluster.port.to_string(), &proxy.port.to_string()),
        );
        postgres = Some((cluster, proxy));
    }
    let mut app = builder.start().await;
    let mut rivals: Vec<Node> = Vec::new();
    for _ in 1..NODES {
        rivals.extend(app.rival().await);
    }
    let pair = |api: &Api| -> [Api; NODES] {
        std::array::from_fn(|node| api.on(rivals.get(node).unwrap_or(&app.node)))
    };
    let (seed, operations) = (setting("FAULT_SEED", 1), setting("FAULT_OPERATIONS", 0));
    let workers: Vec<_> = (0..if operations > 0 { CROWD } else { WORKERS })
        .map(|worker| {
            tokio::spawn(work(
                Arc::clone(&shared),
                pair(&app.agent),
                pair(&app.admin),
                seed * 100 + worker,
                operations > 0,
            ))
        })
        .chain([tokio::spawn(follow(Arc::clone(&shared), pair(&app.admin)))])
        .collect();

    let mut faults = vec![Fault::KillNode, Fault::KillNode, Fault::HangReceiver];
    match db {
        Db::Sqlite => faults.extend(cfg!(target_os = "linux").then_some(Fault::FillDisk)),
        Db::Postgres => faults.extend([
            Fault::CrashPostgres,
            Fault::CutLink,
            Fault::StallLink,
            Fault::DropConnections,
            Fault::FailOver,
        ]),
    }
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut rounds = 0;
    while rounds < setting("FAULT_ROUNDS", 1) || shared.seen.lock().unwrap().operations < operations {
        rounds += 1;
        faults.shuffle(&mut random);
        for &fault in &faults {
            until_working(&app, &shared, operations / 50).await;
            // Whichever node is the app's is the next to be killed.
            if let Some(rival) = rivals.get_mut(random.random_range(0..NODES)) {
                std::mem::swap(rival, &mut app.node);
            }
            inflict(
                fault,
                Duration::from_millis(random.random_range(200..1_200)),
                &mut app,
                postgres.as_mut(),
                &shared,
            )
            .await;
        }
    }
    until_working(&app, &shared, 0).await;
    println!("{} faults on {} nodes", rounds * faults.len() as u64, rivals.len() + 1);
    shared.is_over.store(true, Ordering::Relaxed);
    join_all(workers).await.into_iter().for_each(Result::unwrap);
    check(&app, &shared).await;
}

async fn until_working(app: &TestApp, shared: &Shared, operations: u64) {
    let answers = || shared.seen.lock().unwrap().operations;
    let before = answers();
    eventually("requests are answered", async || {
        answers() > before + operations.max(100) && app.stranger().get("/readyz").await.status == 200
    })
    .await;
}

async fn inflict(
    fault: Fault,
    length: Duration,
    app: &mut TestApp,
    mut postgres: Option<&mut (Cluster, Proxy)>,
    shared: &Shared,
) {
    match (fault, &mut postgres) {
        (Fault::FailOver, Some((primary, proxy))) => return fail_over(primary, proxy, length).await,
        (Fault::KillNode, _) => return app.restart().await,
        (Fault::DropConnections, _) => {
            app.sql("SELECT pg_terminate_backend(pid)::text FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()").await;
        }
        (Fault::HangReceiver, _) => shared.is_hanging.store(true, Ordering::Relaxed),
        #[cfg(target_os = "linux")]
        (Fault::FillDisk, _) => app.node.fill_disk(true),
        (Fault::CrashPostgres, Some((cluster, _))) => cluster.crash(),
        (Fault::CutLink, Some((_, proxy))) => proxy.cut(),
        (Fault::StallLink, Some((_, proxy))) => proxy.stall(),
        _ => panic!("{fault:?} does not apply"),
    }
    sleep(length).await;
    shared.is_hanging.store(false, Ordering::Relaxed);
    match (fault, postgres) {
        #[cfg(target_os = "linux")]
        (Fault::FillDisk, _) => app.node.fill_disk(false),
        (Fault::CrashPostgres, Some((cluster, _))) => cluster.start(""),
        (_, Some((_, proxy))) => proxy.mend(),
        _ => {}
    }
}

/// The address leads to a synchronous standby for a while before that is promoted.
async fn fail_over(primary: &mut Cluster, proxy: &Proxy, read_only_for: Duration) {
    let standby = primary.standby();
    primary.sql("ALTER SYSTEM SET synchronous_standby_names = '*'");
    primary.sql("SELECT pg_reload_conf()");
    eventually("the standby is in step", async || {
        primary.sql("SELECT sync_state || ' ' || state FROM pg_stat_replication").trim() == "sync streaming"
    })
    .await;
    // This commit returns only when the standby has everything before it.
    primary.sql("COMMENT ON DATABASE postgres IS 'in step'");
    primary.crash();
    proxy.point_at(standby.port);
    sleep(read_only_for).await;
    standby.promote();
    *primary = standby;
}

/// Follows the export by its cursor, and notes the `seq` of every record that it is given.
async fn follow(shared: Arc<Shared>, admins: [Api; NODES]) {
    for admin in admins.iter().cycle().take_while(|_| !shared.is_over.load(Ordering::Relaxed)) {
        read_export(&shared, admin).await;
        sleep(Duration::from_millis(10)).await;
    }
}

async fn read_export(shared: &Shared, admin: &Api) {
    let cursor = shared.exported.lock().unwrap().last().copied().unwrap_or(0);
    let sent = admin.request(Method::GET, &format!("/v1/audit/export?cursor={cursor}")).send().await;
    let Some(mut response) = sent.ok().filter(|response| response.status() == 200) else { return };
    let mut unread: Vec<u8> = Vec::new();
    while let Ok(Some(chunk)) = response.chunk().await {
        unread.extend(chunk);
        let lines: Vec<u8> =
            unread.drain(..unread.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1)).collect();
        let records = serde_json::Deserializer::from_slice(&lines).into_iter::<Numbered>();
        shared.exported.lock().unwrap().extend(records.map(|record| record.unwrap().seq));
    }
}

#[derive(serde::Deserialize)]
struct Numbered {
    seq: i64,
}

async fn start_receiver(shared: Arc<Shared>) -> String {
    let receive = async |State(shared): State<Arc<Shared>>, axum::Json(event): axum::Json<Value>| {
        if shared.is_hanging.load(Ordering::Relaxed) {
            std::future::pending::<()>().await;
        }
        shared.notified.lock().unwrap().insert(event["data"]["id"].as_str().unwrap().to_owned());
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    tokio::spawn(
        axum::serve(
            listener,
            axum::Router::new().route("/", axum::routing::post(receive)).with_state(shared),
        )
        .into_future(),
    );
    url
}

async fn work(shared: Arc<Shared>, agents: [Api; NODES], admins: [Api; NODES], seed: u64, is_crowd: bool) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    // Unlike the shared client it keeps its connections, without which a crowd would run out of ports.
    let client = reqwest::Client::builder()
        .no_proxy()
        .tls_built_in_root_certs(false)
        .timeout(PATIENCE)
        .build()
        .unwrap();
    let call = async |api: &Api, path: &str, key: &str, body: &Value| {
        let request = client.post(format!("{}/v1/{path}", api.url)).bearer_auth(&api.key);
        let reply = Reply::try_to(request.header("idempotency-key", key).json(body)).await.ok();
        let Some(reply) = reply.filter(|reply| reply.status != 503) else {
            shared.seen.lock().unwrap().failures += 1;
            sleep(Duration::from_millis(20)).await;
            return None;
        };
        shared.seen.lock().unwrap().note(&reply, path.ends_with("use=true"));
        Some(reply).filter(|reply| reply["id"].is_string())
    };
    while !shared.is_over.load(Ordering::Relaxed) {
        if !is_crowd {
            sleep(Duration::from_millis(20)).await;
        }
        // People are far slower than policies.
        let actions = if random.random_ratio(1, if is_crowd { 200 } else { 3 }) {
            ["brief", "voted", "voted", "ignored"].as_slice()
        } else {
            &["twice", "whole", "whole", "metered", "metered", "keyed", "banned"]
        };
        let (action, nonce) = (*actions.choose(&mut random).unwrap(), random.random::<u64>());
        let pot = shared.seen.lock().unwrap().operations / 500;
        let request = json!({"action": action, "scope": {"pot": pot}, "nonce": nonce});
        let is_whole = action == "whole" || random.random();
        let path = if is_whole { "permissions/request?use=true" } else { "permissions/request" };
        let key = if action == "keyed" { nonce.to_string() } else { String::new() };
        let ask = |node: usize| call(&agents[node % NODES], path, &key, &request);
        let first = random.random_range(0..NODES);
        let ask_twice = async || {
            let (one, other) = tokio::join!(ask(first), ask(first + 1));
            one.or(other)
        };
        let answer = if action == "keyed" { ask_twice().await } else { ask(first).await };
        let Some(mut answer) = answer else { continue };
        if action == "voted" {
            let vote = async |node: usize, verb| {
                call(&admins[node % NODES], &format!("permissions/{}/{verb}", answer.id()), "", &json!({}))
                    .await
            };
            tokio::join!(vote(first, "approve"), vote(first + 1, "deny"));
            answer = ask_twice().await.unwrap_or(answer);
        }
        if answer["token"].is_string() {
            let token = json!({"token": answer.token()});
            join_all(agents.iter().cycle().take(4).map(|agent| call(agent, "tokens/use", "", &token))).await;
        }
    }
}

impl Seen {
    fn note(&mut self, reply: &Reply, is_whole_call: bool) {
        self.operations += 1;
        if reply["id"].is_string() {
            self.statuses.entry(reply.id()).or_default().insert(reply.string("status"));
            if is_whole_call && reply.status == 200 {
                *self.uses.entry(reply.id()).or_default() += 1;
            }
        } else if reply["valid"] == true {
            *self.uses.entry(reply.string("permission_id")).or_default() += 1;
        } else {
            assert!([403, 409].contains(&reply.status), "{}", reply.text);
        }
    }
}

async fn check(app: &TestApp, shared: &Shared) {
    let seen = std::mem::take(&mut *shared.seen.lock().unwrap());
    assert!(seen.failures > 0 && !seen.uses.is_empty(), "the faults or the load did nothing");
    eventually("every pending request is delivered or has expired", async || {
        let pending = app.sql("SELECT id FROM permissions WHERE status = 'pending'").await;
        let notified = shared.notified.lock().unwrap();
        !pending.is_empty() && pending.iter().all(|id| notified.contains(id))
    })
    .await;

    let rows = app.sql("SELECT id || ' ' || status || ' ' || uses FROM permissions").await;
    let stored: BTreeMap<&str, (&str, &str)> = rows
        .iter()
        .map(|row| row.split_once(' ').unwrap())
        .map(|(id, rest)| (id, rest.split_once(' ').unwrap()))
        .collect();
    for (id, told) in &seen.statuses {
        let (status, uses) =
            *stored.get(id.as_str()).unwrap_or_else(|| panic!("{id} was answered {told:?} and lost"));
        assert!(
            !told.contains("denied") || (status == "denied" && !told.contains("approved")),
            "{id}: {told:?}, {status}"
        );
        assert!(
            !told.contains("approved") || ["approved", "used", "expired"].contains(&status),
            "{id}: {told:?}, {status}"
        );
        assert!(
            seen.uses.get(id).copied().unwrap_or(0) <= uses.parse().unwrap(),
            "{id} was spent more often than is stored"
        );
    }
    let count = |event: &str| {
        format!("(SELECT count(*) FROM audit WHERE permission_id = permissions.id AND event IN ({event}))")
    };
    let overfull = |action: &str, condition: &str, group: &str, most: u32| {
        format!(
            "EXISTS (SELECT 1 FROM permissions WHERE action = '{action}' AND {condition} GROUP BY {group} HAVING count(*) > {most})"
        )
    };
    for broken in [
        format!("uses > max_uses OR uses <> {}", count("'token.used'")),
        format!("{} > 1", count("'permission.approved', 'permission.denied'")),
        format!("{} <> 1", count("'permission.requested'")),
        overfull("metered", "status <> 'denied'", "scope", 20),
        overfull("keyed", "true", "request", 1),
    ] {
        assert_eq!(app.sql(format!("SELECT id FROM permissions WHERE {broken}")).await, [""; 0], "{broken}");
    }
    // After a long run this takes longer than `eventually` allows.
    read_export(shared, &app.admin).await;
    let mut recorded = Vec::new();
    eventually("the reader has caught up", async || {
        read_export(shared, &app.admin).await;
        let rows = app.sql("SELECT '' || seq FROM audit ORDER BY seq").await;
        recorded = rows.iter().map(|seq| seq.parse::<i64>().unwrap()).collect();
        recorded.last() == shared.exported.lock().unwrap().last()
    })
    .await;
    assert!(recorded == *shared.exported.lock().unwrap(), "the reader did not get every record exactly once");
    let verified = app.command().args(["audit", "verify"]).output().await.unwrap();
    assert!(verified.status.success(), "{verified:?}");
    println!(
        "{} calls answered about {} permissions, and {} failed",
        seen.operations,
        seen.statuses.len(),
        seen.failures
    );
}
