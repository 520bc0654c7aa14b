//! Checks the whole trail, and the stored permissions against it.

use std::collections::BTreeMap;

use serde::Serialize;

use super::chain::{self, Anchor, Head, RECORDS_PER_SEAL};
use super::{COMMAND_LINE, signature};
use crate::model::Event;
use crate::server::secret::Secret;
use crate::server::store::{self, Conn, Store, StoredRecord};

const PROBLEMS_LISTED: u32 = 100;
const SEALS_PER_PAGE: u32 = 100;

/// All that `sayso key` writes, which is all that may lack a keyed signature.
const KEY_COMMAND_EVENTS: [Event; 3] = [Event::KeyCreated, Event::KeyRevoked, Event::ApproverRevoked];

/// What a check of the trail found.
#[derive(Default, Serialize)]
pub(crate) struct Report {
    pub records: u64,
    /// Whether the trail shows no request, kept or pruned, as in a new database.
    pub is_unused: bool,
    /// Records newer than the last seal: their removal would go unnoticed.
    pub unsealed: u64,
    /// Records from `sayso key` run without the secret: only their seal protects them.
    pub unsigned: u64,
    pub head: Option<String>,
    /// The kept head, if retention has pruned it, which leaves nothing to compare it with.
    pub pruned_head: Option<String>,
    pub problem_count: u64,
    /// The first hundred.
    pub problems: Vec<String>,
}

/// A check under way.
struct Checker<'a> {
    conn: Conn,
    secrets: &'a [Secret],
    report: Report,
}

/// Checks the whole trail. `secrets` are the current secret and any previous ones. `kept` is a head from an earlier
/// run.
pub(crate) async fn verify(store: &Store, secrets: &[Secret], kept: Option<&Head>) -> store::Result<Report> {
    let report = Report { is_unused: true, ..Report::default() };
    let mut checker = Checker { conn: store.snapshot().await?, secrets, report };
    let sealed_through = checker.check_seals(kept).await?;
    checker.check_records(sealed_through, i64::MAX, None).await?;
    for id in checker.conn.unaudited_permissions(PROBLEMS_LISTED).await? {
        checker.problem(format!("permission {id} has no audit record"));
    }
    Ok(checker.report)
}

impl Checker<'_> {
    /// Checks each seal and its records, and returns the last record that is sealed.
    async fn check_seals(&mut self, kept: Option<&Head>) -> store::Result<i64> {
        let anchor = Anchor::load(&mut self.conn).await?;
        if anchor
            .as_ref()
            .is_some_and(|anchor| !self.secrets.iter().any(|secret| anchor.is_signed_by(secret)))
        {
            self.problem("the note of what retention has pruned was altered".to_owned());
        }
        self.report.is_unused &= anchor.is_none();
        let mut head = anchor.map(|anchor| anchor.head).unwrap_or_default();
        let (pruned_through, mut has_kept, mut sealed_through) = (head.number, kept == Some(&head), i64::MIN);
        loop {
            let seals = self.conn.seals_after(head.number, SEALS_PER_PAGE).await?;
            if seals.is_empty() {
                break;
            }
            for seal in seals {
                if seal.number != head.number + 1 {
                    self.problem(format!(
                        "the seals between {} and {} were removed",
                        head.number, seal.number
                    ));
                } else if !self.secrets.iter().any(|secret| seal.mac == chain::mac(&seal, &head, secret)) {
                    self.problem(format!(
                        "seal {} was altered, or was made with a secret that is not configured",
                        seal.number
                    ));
                }
                self.check_records(sealed_through, seal.last_seq, Some(chain::entries(&seal).collect()))
                    .await?;
                (head, sealed_through) = (Head::of(&seal), seal.last_seq);
                has_kept |= kept == Some(&head);
            }
        }
        match kept.filter(|_| !has_kept) {
            Some(kept) if (1..pruned_through).contains(&kept.number) => {
                self.report.pruned_head = Some(kept.to_string())
            }
            Some(kept) => {
                self.problem(format!("head {kept} is not in the chain: the trail was cut short or rewritten"))
            }
            None => {}
        }
        self.report.head = (head.number > 0).then(|| head.to_string());
        Ok(sealed_through)
    }

    /// Checks a range of records against `sealed`, which is what a seal lists for it.
    async fn check_records(
        &mut self,
        mut after: i64,
        through: i64,
        mut sealed: Option<BTreeMap<i64, &[u8]>>,
    ) -> store::Result<()> {
        while after < through {
            let records = self.conn.stored_records(after, through, RECORDS_PER_SEAL).await?;
            after = records.last().map_or(through, |record| record.seq);
            for record in &records {
                self.report.records += 1;
                self.report.is_unused &= record.row.permission_id.is_none();
                self.report.unsealed += u64::from(sealed.is_none());
                match sealed.as_mut().map(|sealed| sealed.remove(&record.seq)) {
                    Some(None) => self.problem(format!("record {} was inserted", record.seq)),
                    Some(Some(listed)) if listed != record.row.signature => {
                        self.problem(format!("record {} was altered", record.seq))
                    }
                    _ => self.check_record(record),
                }
            }
        }
        for seq in sealed.unwrap_or_default().into_keys() {
            self.problem(format!("record {seq} was removed"));
        }
        Ok(())
    }

    fn check_record(&mut self, StoredRecord { seq, row, is_latest_state, current_state }: &StoredRecord) {
        if !self.secrets.iter().any(|secret| row.signature == signature(row, Some(secret))) {
            let is_key_command = row.actor == COMMAND_LINE
                && row.permission_id.is_none()
                && row.event.parse().is_ok_and(|event| KEY_COMMAND_EVENTS.contains(&event));
            if !is_key_command || row.signature != signature(row, None) {
                return self.problem(format!("record {seq} was altered, or was not written by Sayso"));
            }
            self.report.unsigned += 1;
        }
        let (Some(id), Some(state), true) = (&row.permission_id, &row.state, *is_latest_state) else {
            return;
        };
        match current_state {
            None => self.problem(format!("permission {id} was removed")),
            Some(current) if state != current => {
                self.problem(format!("permission {id} was altered after record {seq}"))
            }
            Some(_) => {}
        }
    }

    fn problem(&mut self, problem: String) {
        self.report.problem_count += 1;
        if self.report.problem_count <= u64::from(PROBLEMS_LISTED) {
            self.report.problems.push(problem);
        }
    }
}
