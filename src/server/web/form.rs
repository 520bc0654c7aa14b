//! Submitted forms.
//!
//! A browser restores controls by name, and by position among those that share one, into a page that may
//! have changed. So a control that decides has a name of its own, which says all that it stands for.

use std::sync::Arc;

use axum::extract::{FromRequest, Request};

use super::Result;
use crate::model::Verdict;
use crate::server::app::App;
use crate::server::http::extract::Text;
use crate::server::http::problem::Problem;

/// A form's fields, in the order sent.
pub(super) struct Form(Vec<(String, String)>);

impl Form {
    /// Trimmed. A blank field counts as absent.
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next().map(str::trim).filter(|value| !value.is_empty())
    }

    fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(field, _)| field == name).map(|(_, value)| value.as_str())
    }

    pub(super) fn verdict(&self) -> Result<Verdict> {
        match self.all("verdict").collect::<Vec<&str>>().as_slice() {
            ["approve"] => Ok(Verdict::Approve),
            ["deny"] => Ok(Verdict::Deny),
            _ => Err(Problem::invalid("`verdict` must be `approve` or `deny`")),
        }
    }

    /// The names of the fields that are not blank. A box that is not ticked is not sent.
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter(|(_, value)| !value.trim().is_empty()).map(|(name, _)| name.as_str())
    }
}

impl FromRequest<Arc<App>> for Form {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self> {
        let Text(text) = Text::from_request(request, app).await?;
        let fields = url::form_urlencoded::parse(text.as_bytes());
        // Browsers send every line break as CRLF.
        Ok(Self(fields.map(|(name, value)| (name.into_owned(), value.replace("\r\n", "\n"))).collect()))
    }
}
