//! The Python and TypeScript examples.

use super::stage::{Printed, Stage, Who, Who::*, finish, id};
use crate::support::{PYTHON_CLIENT, python_with, succeed};

const POLICIES: &str = include_str!("../../../examples/refunds.yaml");

/// The same story in either language.
async fn refunds(stage: &Stage, interpreter: &str, agent: &str, service: &str) {
    let start = |who: Who, script: &str, amount: &str, input: &str| {
        finish(stage.program(who, interpreter).args([script, "1042", amount]), input)
    };
    let ask = |amount: &str| start(Agent, agent, amount, "");
    let refund = async |amount: &str, token: &str| start(Service, service, amount, token).await.unwrap();

    let token = ask("20").await.unwrap().expect(0).stdout;
    refund("2000", &token).await.expect(1).complains("token_mismatch");
    assert!(refund("20", &token).await.expect(0).stdout.starts_with("refunded 20 on order 1042"));
    refund("20", &token).await.expect(1).complains("token_used");

    let waiting = ask("500");
    stage
        .run(Approver, &["approve", id(&stage.one_pending().await), "--scope", r#"{"amount": 100}"#], "")
        .await
        .expect(0);
    let token = waiting.await.unwrap().expect(0).complains("granted 100").stdout;
    refund("100", &token).await.expect(0);

    let waiting = ask("900");
    stage
        .run(Approver, &["deny", id(&stage.one_pending().await), "--reason", "too much"], "")
        .await
        .expect(0);
    waiting.await.unwrap().expect(1).complains("too much");
    ask("900").await.unwrap().expect(1).complains("denied: ");
}

#[tokio::test]
#[ignore = "needs python3, and pip to install the client"]
async fn the_python_example_works() {
    let stage = Stage::start(POLICIES).await;
    stage.copy("examples/python");
    let python = python_with(&stage.folder().join("venv"), &[PYTHON_CLIENT]).await;
    refunds(&stage, python.to_str().unwrap(), "agent.py", "service.py").await;
}

#[tokio::test]
#[ignore = "needs Node.js, and npm to build the client"]
async fn the_typescript_example_type_checks_and_works() {
    let stage = Stage::start(POLICIES).await;
    let steps = r#"for part in clients examples; do
        mkdir $part && tar -C "$0" --exclude node_modules --exclude dist -c $part/typescript | tar -x &&
        (cd $part/typescript && npm install --ignore-scripts --no-audit --prefer-offline && npm run build) || exit
    done"#;
    succeed(stage.program(Nobody, "sh").args(["-c", steps, env!("CARGO_MANIFEST_DIR")])).await;
    refunds(&stage, "node", "examples/typescript/dist/agent.js", "examples/typescript/dist/service.js").await;
}
