//! Turns a submitted form into a vote.

use super::narrowing;
use crate::model::{Actor, PermissionId, StoredRememberOption, Verdict, Via, duration};
use crate::server::app::App;
use crate::server::http::problem::Problem;
use crate::server::permission::Ballot;
use crate::server::web::Result;
use crate::server::web::form::Form;

/// A vote that was not counted, kept so that nobody has to type it again.
pub(in crate::server::web) struct Refused {
    pub problem: Problem,
    pub(super) form: Form,
}

pub(in crate::server::web) async fn cast(
    app: &App,
    voter: &Actor,
    id: PermissionId,
    via: Via,
    form: Form,
) -> std::result::Result<(), Refused> {
    try_cast(app, voter, id, via, &form).await.map_err(|problem| Refused { problem, form })
}

async fn try_cast(app: &App, voter: &Actor, id: PermissionId, via: Via, form: &Form) -> Result<()> {
    let verdict = form.verdict()?;
    let mut ballot = Ballot { reason: form.get("reason").map(str::to_owned), ..Ballot::new(verdict, via) };
    if verdict == Verdict::Approve {
        ballot.scope = narrowing::read(app, &app.permissions.get(voter, id).await?, form)?;
        ballot.seen = form.get("seen").map(str::to_owned);
        // A form that does not say what it showed can only mean the request as it was first put.
        ballot.edition = ballot.seen.is_none().then_some(0);
        ballot.remember = form.get("remember").map(duration::parse).transpose().map_err(Problem::invalid)?;
        ballot.covering =
            form.get("covering").filter(|&id| id != StoredRememberOption::IDENTICAL).map(str::to_owned);
    }
    app.permissions.vote(voter, id, ballot).await?;
    Ok(())
}
