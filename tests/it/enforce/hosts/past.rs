//! Rules on a conversation's past, under the real hosts.

use super::{Guarded, Host, under_each_host};
use crate::enforce::stage::{Who::Approver, id};

/// The user's prompt is `go`, which is also the booking's id.
const POLICIES: &str = "
earlier:
  said: {action: user.message}
  booking: {action: shell.execute, scope.command: cat booking}
  web: {action: shell.execute, scope.command: {starts_with: curl}}
policies:
  - name: A refundable booking that the user named
    conditions:
      scope.command: {starts_with: touch cancel}
      earlier.booking.0.ok: true
      earlier.booking.0.result.refundable: true
      earlier.booking.0.result.id: {appears_in: {field: earlier.said.*.result}}
    action: auto_approve
  - name: The user spoke
    conditions: {scope.command: touch asked-for, earlier.said.0.result: go}
    action: auto_approve
  - name: After the web
    priority: 10
    conditions: {scope.command: {starts_with: touch send}, earlier.web: {length: {greater_than: 0}}}
    action: require_approval
  - {name: Routine, conditions: {scope.command: {matches: '^(cat|curl|touch send).*'}}, action: auto_approve}
  - {name: Others, priority: -1, conditions: {}, action: deny}";

under_each_host!(rules_follow_the_conversation);

async fn rules_follow_the_conversation(host: &Host) {
    let guarded = Guarded::start(host, POLICIES).await;
    let (stage, project) = (&guarded.stage, guarded.stage.folder());
    std::fs::write(project.join("booking"), r#"{"id": "go", "refundable": true}"#).unwrap();
    let refuse = async |command: &str| {
        let pending = stage.one_pending().await;
        assert_eq!(pending["scope"]["command"], command);
        stage.run(Approver, &["deny", id(&pending)], "").await.expect(0);
        pending["request"]["context"]["session"].as_str().unwrap().to_owned()
    };
    let mut lines = vec![
        "touch asked-for",
        "touch cancel-blindly",
        "cat booking",
        "touch cancel",
        "touch send-before",
        "curl --version",
        "touch send-after",
    ];
    let (session, ()) = tokio::join!(refuse("touch send-after"), guarded.run(host.arguments, &lines));
    // Codex does not say whether a command succeeded.
    assert_eq!(
        ["asked-for", "cancel-blindly", "cancel", "send-before", "send-after"]
            .map(|file| project.join(file).exists()),
        [true, false, host.name != "codex", true, false],
        "{:#?}",
        guarded.model.results()
    );

    if !host.fork.is_empty() {
        let fork: Vec<&str> =
            host.fork.iter().map(|word| if *word == "SESSION" { &session } else { *word }).collect();
        lines.push("touch send-from-fork");
        let (forked, ()) = tokio::join!(refuse("touch send-from-fork"), guarded.run(&fork, &lines));
        assert_ne!(forked, session);
    }
}
