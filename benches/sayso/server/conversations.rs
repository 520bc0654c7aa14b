//! What it costs to keep conversations, and to decide on their past.

use std::time::Duration;

use anyhow::{Context as _, ensure};
use serde_json::{Value, json};

use super::load::{self, CONNECTIONS, Call, Connection, Until, flood};
use super::process::{STORES, Sayso};
use super::throughput::{POLICIES, auto_approved, rates_against};
use super::{alternate, micros_against};
use crate::table::{Table, Target};
use crate::workload::{Variant, Workload};

const ROUNDS: usize = 5;
const SPELL: Until = Until::Elapsed(Duration::from_millis(1_500));
const USE: &str = "/v1/permissions/request?use=true";
/// It approves only if both lists were read. Anything else is refused, which fails the run.
const READS_TWO_LISTS: &str = "
- name: Look up, then cancel
  priority: 1000000
  earlier:
    said: {action: user.message}
    booking: {action: tool.get_booking, ok: true, result.id: {equals: {field: scope.args.id}}}
  conditions:
    action: tool.cancel_booking
    earlier.booking.0.result.refundable: true
    earlier.booking.0.result.owner: {appears_in: {field: earlier.said.*.result}}
  action: auto_approve
- {name: Tools, priority: 999999, conditions: {action: {in: [tool.get_booking, tool.search]}}, action: auto_approve}
";

pub async fn run(table: &mut Table) -> anyhow::Result<()> {
    let workload = Workload::new(Variant::Mixed, POLICIES);
    let requests = auto_approved(&workload)?;
    for store in STORES {
        let sayso = Sayso::start(store, &(workload.yaml()? + READS_TWO_LISTS)).await?;
        let (port, key) = (sayso.server.port, &sayso.agent);
        let plain: Vec<Call> = requests.iter().map(|request| load::post(USE, key, request)).collect();
        let in_sessions = requests.iter().zip((0..CONNECTIONS).cycle()).map(|(&request, number)| {
            let mut request = request.clone();
            let context = request.as_object_mut()?.entry("context").or_insert(json!({}));
            context.as_object_mut()?.insert("session".to_owned(), format!("plain-{number}").into());
            Some(load::post(USE, key, &request))
        });
        let in_sessions: Vec<Call> = in_sessions.collect::<Option<_>>().context("a request is no object")?;
        let (mut connection, mut readers) = (Connection::open(port).await?, Vec::new());
        for number in 0..CONNECTIONS {
            readers.push(converse(&mut connection, key, &format!("short-{number}"), 20).await?);
        }
        let (long, longer) = (
            converse(&mut connection, key, "long", 200).await?,
            converse(&mut connection, key, "longer", 2_000).await?,
        );

        let mut other = Connection::open(port).await?;
        let (slow, quick) = alternate(
            ROUNDS,
            async || connection.latency([&longer; 100]).await,
            async || other.latency([&long; 100]).await,
        )
        .await?;
        let measure = format!("One call at 2,000 events against 200, {store}");
        table.compare(&measure, &micros_against(slow, quick), slow / quick, Target::AtMost(3.0));

        let rate = async |calls: &[Call]| Ok(flood(port, calls, SPELL).await?.per_second);
        for (name, calls, target) in [
            ("in a conversation that no policy reads", &in_sessions, 0.95),
            ("that reads two lists", &readers, 0.4),
        ] {
            let (ours, theirs) =
                alternate(ROUNDS, async || rate(calls).await, async || rate(&plain).await).await?;
            let measure = format!("A call {name}, {store}: rate against the plain `use=true`");
            table.compare(&measure, &rates_against(ours, theirs), ours / theirs, Target::AtLeast(target));
        }
    }
    Ok(())
}

/// Makes a conversation of so many events: five messages, five look-ups, and searches for the rest. Gives a call that
/// reads the first ten.
async fn converse(
    connection: &mut Connection,
    key: &str,
    session: &str,
    events: usize,
) -> anyhow::Result<Call> {
    let call = |action: &str, id: usize| {
        load::post(
            USE,
            key,
            &json!({"action": action, "scope": {"args": {"id": id}}, "context": {"session": session}}),
        )
    };
    for id in 0..5 {
        let message =
            json!({"session": session, "text": "Hello, I am customer_4417. Please cancel my trip in May."});
        connection.json(&load::post("/v1/messages", key, &message)).await?;
        let granted = connection.json(&call("tool.get_booking", id)).await?;
        let path =
            format!("/v1/permissions/{}/result", granted.get("id").and_then(Value::as_str).context("no id")?);
        let flights = vec![
            json!({"number": "AB123", "from": "OSL", "to": "LIS", "date": "2031-05-20", "price": 180});
            4
        ];
        let result = json!({"id": id, "owner": "customer_4417", "refundable": true, "flights": flights});
        let stored = connection.json(&load::post(&path, key, &json!({"ok": true, "result": result}))).await?;
        ensure!(stored.get("kept") == Some(&json!(true)), "a result was not kept");
    }
    for id in 10..events {
        connection.json(&call("tool.search", id)).await?;
    }
    let reader = call("tool.cancel_booking", 0);
    ensure!(
        connection.json(&reader).await?.get("status") == Some(&json!("used")),
        "the past did not approve"
    );
    Ok(reader)
}
