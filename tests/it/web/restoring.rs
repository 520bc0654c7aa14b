//! Back, Forward and reload in a real browser, while others change what the page lists.

use std::cell::Cell;

use fantoccini::Locator;
use fantoccini::elements::Element;
use serde_json::{Value, json};

use super::browser::Browser;
use super::visitor::assert_has;
use super::{POLICIES, email_link, team};
use crate::support::{Api, Db, TestApp, eventually};

/// Runs each named `async fn(Approver)` as two tests, with JavaScript and without.
macro_rules! with_and_without_script {
    ($($name:ident),* $(,)?) => {$(
        mod $name {
            #[tokio::test]
            #[ignore = "needs Chromium and chromedriver"]
            async fn with_script() {
                super::$name(super::Approver::start(true).await).await;
            }

            #[tokio::test]
            #[ignore = "needs Chromium and chromedriver"]
            async fn without_script() {
                super::$name(super::Approver::start(false).await).await;
            }
        }
    )*};
}

with_and_without_script!(
    a_tick_in_the_inbox_stays_on_its_request,
    an_unticked_item_is_never_granted,
    a_limit_outlasts_a_refusal,
    a_typed_limit_stands_or_is_said_to_be_reset,
    revoke_ends_the_standing_approval_beside_it,
);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Return {
    Back,
    Forward,
    Reload,
}

const RETURNS: [Return; 3] = [Return::Back, Return::Forward, Return::Reload];

/// `ops-lead`, signed in at a browser.
struct Approver {
    app: TestApp,
    browser: Browser,
    colleague: Api,
    has_script: bool,
    requests: Cell<u32>,
}

impl Approver {
    /// With no back-forward cache, so that a return fetches the page and restores its form.
    async fn start(has_script: bool) -> Self {
        Self::start_with(has_script, &["--disable-features=BackForwardCache"]).await
    }

    async fn start_with(has_script: bool, flags: &[&str]) -> Self {
        let app = team(Db::Sqlite).start().await;
        let (colleague, _) = (app.key("on-call", "approver").await, app.key("ops-lead", "approver").await);
        let setting = if has_script { 1 } else { 2 };
        let options =
            json!({"args": flags, "prefs": {"profile.default_content_setting_values.javascript": setting}});
        let browser = Browser::start_with(options).await;
        browser.client.goto(app.run(&["sign-in", "ops-lead"]).await.stdout.trim()).await.unwrap();
        browser.click("button.primary").await;
        browser.find("#inbox").await;
        assert_eq!(browser.run("return matchMedia('(scripting: enabled)').matches").await, has_script);
        Self { app, browser, colleague, has_script, requests: Cell::new(0) }
    }

    /// Has the agent ask, for a resource of its own so that it is not taken for a retry.
    async fn ask(&self, action: &str, scope: Value) -> String {
        self.requests.set(self.requests.get() + 1);
        let resource = self.requests.get().to_string();
        self.app.agent.open(json!({"action": action, "resource": resource, "scope": scope})).await
    }

    async fn tick(&self, id: &str) {
        self.browser.click(&format!(".pick:has(#request-{id}) input")).await;
    }

    async fn go(&self, path: &str) {
        self.browser.client.goto(&format!("{}{path}", self.app.node.url)).await.unwrap();
    }

    /// Opens a page, with another behind it to go back to.
    async fn open(&self, path: &str) {
        self.go("/standing?before").await;
        self.go(path).await;
    }

    /// Leaves the page, lets `meanwhile` happen, and returns.
    async fn leave_and(&self, way: Return, meanwhile: impl AsyncFnOnce()) {
        let client = &self.browser.client;
        match way {
            Return::Back => self.go("/standing?after").await,
            Return::Forward => client.back().await.unwrap(),
            Return::Reload => {}
        }
        meanwhile().await;
        match way {
            Return::Back => client.back().await.unwrap(),
            Return::Forward => client.forward().await.unwrap(),
            Return::Reload => client.refresh().await.unwrap(),
        }
    }

    /// Opens a request for two people, by its own page or an email's link, and unfolds its limits.
    async fn start_limiting(&self, scope: Value, by_email: bool) -> String {
        let id = self.ask("pair.x", scope).await;
        self.open(&if by_email { email_link::link(&id, "ops-lead") } else { format!("/requests/{id}") })
            .await;
        self.browser.click(".narrowing summary").await;
        id
    }

    async fn colleague_approves(&self, id: &str, scope: Value) {
        self.colleague.act("approve", id, json!({"scope": scope})).await.expect(200);
    }

    async fn control(&self, label: &str) -> Element {
        let path = format!("//label[normalize-space(span/text()) = '{label}']/*[@name]");
        self.browser.client.find(Locator::XPath(&path)).await.unwrap()
    }

    async fn fill(&self, label: &str, text: &str) {
        let field = self.control(label).await;
        field.clear().await.unwrap();
        field.send_keys(text).await.unwrap();
    }

    /// Waits until a live page has caught up, so that no click falls on a part that is being replaced.
    async fn until_shown(&self, condition: &str) {
        let script = format!("return Boolean({condition})");
        eventually(condition, async || self.browser.run(&script).await == true).await;
    }

    /// Presses a button, and waits for the page that answers.
    async fn press(&self, selector: &str) {
        self.browser.run("document.body.dataset.left = ''").await;
        self.browser.click(selector).await;
        self.browser.find("body:not([data-left]) main").await;
    }

    /// The limits that are in force, as `label` or `label=text`. Each must be in sight.
    async fn limits(&self) -> Vec<String> {
        let script = "return [...document.querySelectorAll('.narrowing label [name]')]
            .filter(field => field.type == 'checkbox' ? !field.checked : field.value != '')
            .map(field => [field.labels[0].querySelector('span').firstChild.data.trim()
                + (field.type == 'checkbox' ? '' : '=' + field.value), field.checkVisibility()])";
        let limits: Vec<(String, bool)> = serde_json::from_value(self.browser.run(script).await).unwrap();
        assert!(limits.iter().all(|&(_, is_in_sight)| is_in_sight), "a limit is hidden: {limits:?}");
        limits.into_iter().map(|(limit, _)| limit).collect()
    }

    async fn text(&self) -> String {
        self.browser.run("return document.body.innerText").await.as_str().unwrap().to_owned()
    }

    /// Whether the limits stand after a return. Only without the script may they not, and the page must say so.
    async fn still_has(&self, limits: &[&str], way: Return) -> bool {
        let says_reset = self.text().await.contains("No limits are set. Any limit that you set before");
        let may_reset = !self.has_script && way == Return::Reload;
        assert_eq!(self.limits().await, if says_reset && may_reset { &[] } else { limits }, "{way:?}");
        assert!(may_reset || !says_reset);
        !says_reset
    }

    async fn granted(&self, id: &str) -> Value {
        let permission = self.app.agent.show(id).await;
        assert_eq!(permission["status"], "approved");
        permission["scope"].clone()
    }
}

async fn a_tick_in_the_inbox_stays_on_its_request(lead: Approver) {
    let ticked =
        "return [...document.querySelectorAll('.pick:has(:checked) a.row')].map(row => row.id.slice(8))";
    // Whether the first row or a later one goes, since a browser knows a form by its first controls.
    for (way, gone) in RETURNS.into_iter().flat_map(|way| [(way, 0), (way, 2)]) {
        let mut ids = Vec::new();
        for _ in 0..6 {
            ids.push(lead.ask("ask.x", json!({})).await);
        }
        let chosen = &ids[gone + 1..gone + 3];
        lead.open("/").await;
        for id in chosen {
            lead.tick(id).await;
        }
        lead.leave_and(way, async || drop(lead.colleague.deny(&ids[gone], "no").await.expect(200))).await;
        lead.until_shown("document.querySelectorAll('.pick').length == 5").await;

        let shown: Vec<String> = serde_json::from_value(lead.browser.run(ticked).await).unwrap();
        assert!(shown.is_empty() || shown == chosen, "{way:?} moved the ticks from {chosen:?} to {shown:?}");
        lead.press("[value=approve]").await;
        for id in &ids {
            assert_eq!(lead.app.agent.show(id).await["status"] == "approved", shown.contains(id));
            lead.colleague.deny(id, "tidying up").await;
        }
    }
    lead.browser.client.close().await.unwrap();
}

async fn an_unticked_item_is_never_granted(lead: Approver) {
    for (way, by_email) in RETURNS.into_iter().flat_map(|way| [(way, false), (way, true)]) {
        let id = lead.start_limiting(json!({"to": ["x", "y", "z"]}), by_email).await;
        lead.control("y").await.click().await.unwrap();
        lead.leave_and(way, async || lead.colleague_approves(&id, json!({"to": ["y", "z"]})).await).await;
        lead.until_shown("document.querySelectorAll('.choice').length == 2").await;
        if lead.still_has(&["y"], way).await {
            lead.press("[value=approve]").await;
            assert_eq!(lead.granted(&id).await, json!({"to": ["z"]}));
        }
    }
    lead.browser.client.close().await.unwrap();
}

async fn a_limit_outlasts_a_refusal(lead: Approver) {
    // With the script, a request's own page follows the change and is not refused.
    for by_email in [true, false].into_iter().filter(|&by_email| by_email || !lead.has_script) {
        let id =
            lead.start_limiting(json!({"amount": 500, "cc": ["a"], "to": ["x", "y", "z"]}), by_email).await;
        lead.control("z").await.click().await.unwrap();
        lead.fill("amount", "50").await;
        lead.colleague_approves(&id, json!({"amount": 100, "cc": [], "to": ["y", "z"]})).await;
        lead.press("[value=approve]").await;
        assert_has(&lead.text().await, &["this request after"]);
        assert_eq!(lead.limits().await, ["amount=50", "z"]);
        lead.press("[value=approve]").await;
        assert_eq!(lead.granted(&id).await, json!({"amount": 50, "cc": [], "to": ["y"]}));
    }
    lead.browser.client.close().await.unwrap();
}

async fn a_typed_limit_stands_or_is_said_to_be_reset(lead: Approver) {
    for (way, by_email) in RETURNS.into_iter().flat_map(|way| [(way, false), (way, true)]) {
        let scope = json!({"accounts": ["a"], "amount": 500, "blocked_hosts": [], "max_rows": 90});
        let id = lead.start_limiting(scope, by_email).await;
        lead.fill("amount", "50").await;
        lead.fill("blocked_hosts", "h").await;
        lead.browser.click(".narrowing summary").await;
        // The list that goes comes before the typed fields.
        lead.leave_and(way, async || lead.colleague_approves(&id, json!({"accounts": []})).await).await;
        lead.until_shown("!document.querySelector('.choice')").await;
        if lead.still_has(&["amount=50", "blocked_hosts=h"], way).await {
            lead.press("[value=approve]").await;
            assert_eq!(
                lead.granted(&id).await,
                json!({"accounts": [], "amount": 50, "blocked_hosts": ["h"], "max_rows": 90})
            );
        }
    }
    lead.browser.client.close().await.unwrap();
}

async fn revoke_ends_the_standing_approval_beside_it(lead: Approver) {
    for way in RETURNS {
        let requests = [1, 2, 3].map(|row| json!({"action": format!("ask.{way:?}{row}")}));
        let remember = async |request: &Value| {
            let id = lead.app.agent.open(request).await;
            lead.colleague.act("approve", &id, json!({"remember": "1h"})).await.expect(200);
            lead.app.agent.spend(&lead.app.agent.show(&id).await.token()).await.expect(200);
            id
        };
        let (_, chosen) = (remember(&requests[0]).await, remember(&requests[1]).await);
        lead.open("/standing").await;
        lead.leave_and(way, async || drop(remember(&requests[2]).await)).await;
        lead.until_shown(&format!("document.body.innerText.includes('ask.{way:?}3')")).await;
        lead.press(&format!("li:has([href$='{chosen}']) button")).await;
        for (request, status) in requests.iter().zip([200, 202, 200]) {
            lead.app.agent.ask(request).await.expect(status);
        }
    }
    lead.browser.client.close().await.unwrap();
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn a_live_inbox_keeps_a_tick_only_on_what_is_unchanged() {
    let lead = Approver::start(true).await;
    let narrowed = lead.ask("pair.x", json!({"amount": 500})).await;
    let same = lead.ask("pair.x", json!({"amount": 500})).await;
    lead.open("/").await;
    lead.tick(&narrowed).await;
    lead.tick(&same).await;
    lead.colleague_approves(&narrowed, json!({"amount": 77})).await;
    lead.until_shown("inbox.textContent.includes('amount77')").await;
    let ticks =
        lead.browser.run("return [...document.querySelectorAll('.pick input')].map(box => box.checked)");
    assert_eq!(ticks.await, json!([false, true]));
    lead.browser.client.close().await.unwrap();
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn the_script_tells_of_a_limit_whose_field_is_gone() {
    let lead = Approver::start(true).await;
    let measured = "- {name: Rows, action: deny, conditions: {scope.rows: {greater_than: 1000}}}";
    lead.app.set_policies(&format!("{POLICIES}{measured}")).await;
    lead.start_limiting(json!({"rows": 500}), false).await;
    lead.fill("rows", "5").await;
    assert!(!lead.text().await.contains("reset"));
    lead.leave_and(Return::Back, async || lead.app.set_policies(POLICIES).await).await;
    lead.until_shown("document.body.innerText.includes('any limit that you set in it was reset')").await;
    lead.browser.client.close().await.unwrap();
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn a_page_from_the_back_forward_cache_keeps_its_limits() {
    for has_script in [true, false] {
        let lead = Approver::start_with(has_script, &[]).await;
        let id = lead.start_limiting(json!({"to": ["x", "y", "z"]}), false).await;
        lead.control("y").await.click().await.unwrap();
        lead.leave_and(Return::Back, async || lead.colleague_approves(&id, json!({"to": ["y", "z"]})).await)
            .await;
        // Without the script the page stays as it was, if the browser chose to keep it.
        if !has_script && lead.browser.run("return document.querySelectorAll('.choice').length").await == 3 {
            lead.press("[value=approve]").await;
            assert_has(&lead.text().await, &["this request after"]);
        }
        lead.until_shown("document.querySelectorAll('.choice').length == 2").await;
        assert_eq!(lead.limits().await, ["y"]);
        lead.press("[value=approve]").await;
        assert_eq!(lead.granted(&id).await, json!({"to": ["z"]}));
        lead.browser.client.close().await.unwrap();
    }
}
