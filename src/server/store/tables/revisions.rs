//! The text of every policy set that has been live.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;

use crate::model::json;
use crate::server::store::query::sql;
use crate::server::store::{Conn, Result};

#[derive(Serialize, utoipa::ToSchema)]
pub(crate) struct Revision {
    pub revision: String,
    /// When it first went live.
    #[schema(value_type = String, format = DateTime)]
    pub loaded_at: Timestamp,
    /// Each file's text, by its path.
    pub files: BTreeMap<String, String>,
}

impl Conn {
    pub(crate) async fn insert_revision(&mut self, revision: &Revision) -> Result<()> {
        let query = sql("INSERT INTO policy_revisions (revision, sources, loaded_at) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING")
            .bind(revision.revision.as_str())
            .bind(json::to_text(&revision.files))
            .bind(revision.loaded_at);
        self.execute(query).await.map(drop)
    }

    pub(crate) async fn revision(&mut self, revision: &str) -> Result<Option<Revision>> {
        let query = sql("SELECT revision, sources, loaded_at FROM policy_revisions WHERE revision = $1")
            .bind(revision);
        self.first(query, |row| {
            Ok(Revision {
                revision: row.get("revision")?,
                loaded_at: row.time("loaded_at")?,
                files: row.json("sources")?,
            })
        })
        .await
    }
}
