//! A page, and the document around it.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use maud::{DOCTYPE, Markup, html};

use super::assets;
use super::session::Session;
use super::widgets::prose;
use crate::model::{Pause, Role};
use crate::server::app::App;
use crate::server::http::problem::Problem;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tab {
    Inbox,
    Standing,
    History,
    Policies,
    Pause,
    Api,
}

/// Each one's label and path, and whether it is for admins only.
const TABS: [(Tab, &str, &str, bool); 6] = [
    (Tab::Inbox, "Inbox", "./", false),
    (Tab::Standing, "Standing", "standing", false),
    (Tab::History, "History", "history", true),
    (Tab::Policies, "Policies", "policies", true),
    (Tab::Pause, "Pause", "pause", true),
    (Tab::Api, "API", "docs", false),
];

#[derive(Clone)]
pub(super) struct Page {
    title: String,
    content: Markup,
    status: StatusCode,
    tab: Option<Tab>,
    is_live: bool,
}

impl Page {
    pub(super) fn new(title: impl Into<String>, content: Markup) -> Self {
        Self { title: title.into(), content, status: StatusCode::OK, tab: None, is_live: false }
    }

    pub(super) fn of_problem(problem: &Problem) -> Self {
        let (title, hint) = match problem.status() {
            StatusCode::NOT_FOUND => {
                ("Nothing here", "The address may be incomplete, or what it names may not be yours to see.")
            }
            StatusCode::FORBIDDEN => ("Not allowed", "Nothing was changed."),
            StatusCode::CONFLICT => ("Too late", "Nothing was changed."),
            StatusCode::SERVICE_UNAVAILABLE => ("Sayso is unavailable", "Reload this page in a moment."),
            _ => ("That did not work", "Go back and try again."),
        };
        let content = html! {
            section.card.solo {
                h1 { (title) }
                p { (prose(&problem.detail)) "." }
                p.muted { (hint) }
                a.button href="./" { "Go to the inbox" }
            }
        };
        Self::new(title, content)
    }

    pub(super) fn under(self, tab: Tab) -> Self {
        Self { tab: Some(tab), ..self }
    }

    pub(super) fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    /// The script keeps the page's `data-live` parts up to date.
    pub(super) fn live(self, is_live: bool) -> Self {
        Self { is_live, ..self }
    }

    pub(super) fn render(&self, app: &App, root: &str, session: Option<&Session>) -> Markup {
        html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta name="color-scheme" content="light dark";
                    meta name="robots" content="noindex";
                    base href=(root);
                    title { (self.title) " · Sayso" }
                    link rel="icon" href=(assets::url("icon.svg"));
                    link rel="stylesheet" href=(assets::url("sayso.css"));
                    script type="module" src=(assets::url("sayso.js")) {}
                }
                body data-now=(app.store.now().as_millisecond()) data-follow[self.is_live] {
                    header.top {
                        a.brand href="./" { img src=(assets::url("icon.svg")) alt="" width="26" height="26"; "Sayso" }
                        @if let Some(session) = session { (self.navigation(session)) }
                        @else if self.tab == Some(Tab::Api) { div.account { a href="sign-in" { "Sign in" } } }
                    }
                    main {
                        p #offline .notice.warn role="status" hidden {
                            "The connection is lost, so this page may be out of date. Retrying…"
                        }
                        @if let Some(session) = session { (pause_notices(&app.pauses.all(), session)) }
                        (self.content)
                    }
                }
            }
        }
    }

    fn navigation(&self, session: &Session) -> Markup {
        html! {
            nav aria-label="Main" {
                @for (tab, label, path, is_for_admins) in TABS {
                    @if !is_for_admins || session.role == Role::Admin {
                        a href=(path) aria-current=[(self.tab == Some(tab)).then_some("page")] { (label) }
                    }
                }
            }
            form.account method="post" action="sign-out" {
                (session.csrf_field())
                span title={ "Signed in as " (session.role) } { (session.name) }
                button.quiet { "Sign out" }
            }
        }
    }
}

/// The notices that every page shows while agents are paused.
fn pause_notices(pauses: &[Pause], session: &Session) -> Markup {
    html! {
        div #pauses .stack data-live {
            @for pause in pauses {
                form.notice.bad.split role="status" method="post" action="resume" {
                    strong { (prose(&pause.to_string())) }
                    @if session.role == Role::Admin {
                        (session.csrf_field())
                        input type="hidden" name="paused_at" value=(pause.paused_at);
                        button name="agent" value=(pause.agent.as_deref().unwrap_or_default()) { "Resume" }
                    }
                }
            }
        }
    }
}

/// The frame renders it, since only the frame knows the session on every route.
impl IntoResponse for Page {
    fn into_response(self) -> Response {
        let mut response = self.status.into_response();
        response.extensions_mut().insert(self);
        response
    }
}
