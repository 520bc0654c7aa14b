//! Pages stay in proportion to their requests, and what they leave out can be reached.

use serde_json::{Map, Value, json};

use super::visitor::{Visitor, assert_has, field, find_all, header};
use super::{email_link, team};
use crate::support::Db;

/// The end of each request, which a cut would hide.
const TAIL: &str = "the-harm-is-here";
const WARNING: &str = "shows only part of the request";

/// Requests of about `bytes` that are far larger once laid out.
fn swelling(bytes: usize) -> Vec<Value> {
    let text = |piece: &str| piece.repeat(bytes / (json!(piece).to_string().len() - 2)) + TAIL;
    let keys = |count: usize, value: Value| -> Map<String, Value> {
        (0..count)
            .map(|key| (format!("{key:x}"), value.clone()))
            .chain([("z".to_owned(), json!(TAIL))])
            .collect()
    };
    let items = |item: Value| {
        [vec![item.clone(); bytes / (item.to_string().len() + 1)], vec![json!({"z": TAIL})]].concat()
    };
    vec![
        json!({"scope": {"body": text("\n")}}),
        json!({"scope": {"body": text("\u{7F}")}}),
        json!({"scope": {"patch": text("+&\n")}}),
        json!({"scope": {"old": "\n".repeat(bytes / 4), "new": "\n".repeat(bytes / 4) + TAIL}}),
        json!({"scope": keys(bytes / 10, json!(1))}),
        json!({"scope": keys(bytes / 1_010, json!(vec![1; 500]))}),
        json!({"scope": {"rows": items(json!({"a": 1}))}}),
        json!({"scope": {"k".repeat(119): items(json!([]))}}),
        json!({"scope": {"&".repeat(bytes): keys(99, json!([1]))}}),
        json!({"context": {"why": text("\n")}}),
        json!({"extra": text("\u{7F}")}),
        json!({"resource": text("\u{7F}")}),
    ]
}

#[tokio::test]
async fn no_content_swells_a_page_and_all_of_it_can_be_read() {
    let app = team(Db::Sqlite).start().await;
    let (admin, reader) = (Visitor::signed_in(&app.admin).await, Visitor::stranger(&app.admin));
    // A page has its full size by the second of these, so the third needs only the line breaks.
    for (bytes, count, most) in
        [(30_000, usize::MAX, 450_000), (250_000, usize::MAX, 1_300_000), (1_000_000, 1, 1_300_000)]
    {
        for (number, mut request) in swelling(bytes).into_iter().take(count).enumerate() {
            request["action"] = json!(format!("ask.x{bytes}"));
            let id = app.agent.open(&request).await;
            // Both pages are one view, so they take turns.
            let (visitor, path) = match number % 2 == usize::from(bytes < 100_000) {
                true => (&admin, format!("/requests/{id}")),
                false => (&reader, email_link::link(&id, "ops-lead")),
            };
            let page = visitor.page(&path).await;
            assert!(page.len() < most, "request {number} of {bytes} bytes gives {}", page.len());
            assert!(page.contains(WARNING) || page.contains(TAIL), "request {number} of {bytes} bytes");

            let link = find_all(&page, r#"href="([^"]+)">(?:Read all of it|The request as sent)"#).remove(0);
            let whole = visitor.get(&format!("/{link}")).await.expect(200);
            assert_eq!(header(&whole, "content-type"), "text/plain; charset=utf-8");
            assert!(
                whole.text.contains(TAIL) && !whole.text.contains('\u{7F}') && whole.text.len() < 10 * bytes
            );
            if bytes < 100_000 {
                app.admin.act("approve", &id, json!({"remember": "1h"})).await.expect(200);
            }
        }
    }
    for path in ["/", "/history", "/standing"] {
        let page = admin.page(path).await;
        assert!(
            page.len() < 50_000 && page.contains("ask.x") && !page.contains(r#"class="whole""#),
            "{path}"
        );
    }
}

#[tokio::test]
async fn a_long_field_crowds_out_no_other_and_an_ordinary_file_is_shown_whole() {
    let app = team(Db::Sqlite).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let file = "    let total: Vec<u8> = add(&a, \"b\");\n".repeat(4_000) + TAIL;
    let id = app.agent.open(json!({"action": "ask.x", "scope": {"content": file}})).await;
    let page = admin.page(&format!("/requests/{id}")).await;
    assert!(page.contains(TAIL) && !page.contains(WARNING));

    let scope = json!({"body": "\n".repeat(50_000), "to": "stranger@example.com"});
    let id = app.agent.open(json!({"action": "pair.x", "scope": scope, "context": {"note": "a word"}})).await;
    let (path, link) = (format!("/requests/{id}"), email_link::link(&id, "ops-lead"));
    let reader = Visitor::stranger(&app.admin);
    let page = reader.page(&link).await;
    assert_has(&page, &["stranger@example.com", "a word", "the rest is not shown here"]);
    assert_has(page.split_once("<form").unwrap().1, &[WARNING]);
    reader.post(&link, &[("verdict", "approve"), ("seen", &field(&page, "seen"))]).await.expect(200);

    // The text is for those who may see the page, and for no longer.
    let outsider = Visitor::signed_in(&app.key("director", "approver").await).await;
    outsider.get(&format!("{path}?whole=true")).await.expect(404);
    app.admin.deny(&id, "no").await.expect(200);
    assert!(!reader.page(&format!("{link}?whole=true")).await.contains("stranger@"));
}
