//! Streams the trail as JSON Lines or CSV, a page at a time.

use std::borrow::Cow;

use futures_util::{Stream, StreamExt as _, stream};
use serde::Deserialize;

use crate::model::{AuditRecord, json};
use crate::server::store::{self, AuditFilter, Order, Store};

const RECORDS_PER_PAGE: u32 = 200;
const CSV_HEADER: &str = "seq,at,event,actor,permission_id,agent_id,action,detail,request\r\n";

#[derive(Clone, Copy, Default, Deserialize, clap::ValueEnum, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = ExportFormat)]
pub(crate) enum Format {
    #[default]
    Jsonl,
    Csv,
}

/// The records that match, oldest first. No connection is held between pages, so a slow reader costs the database
/// nothing.
pub(crate) fn stream(
    store: Store,
    filter: AuditFilter,
    format: Format,
) -> impl Stream<Item = store::Result<Vec<u8>>> {
    let header = matches!(format, Format::Csv).then(|| Ok(Vec::from(CSV_HEADER)));
    let pages = stream::try_unfold((store, filter), move |(store, mut filter)| async move {
        let mut conn = store.read().await?.with_long_timeout();
        if filter.through.is_none() {
            filter = conn.settle(filter).await?;
        }
        let records = conn.audit_records(&filter, Order::OldestFirst, RECORDS_PER_PAGE).await?.items;
        let Some(last) = records.last() else { return Ok(None) };
        filter.cursor = Some(last.seq);
        let page = match format {
            Format::Jsonl => {
                records.iter().map(|record| json::to_text(record) + "\n").collect::<String>().into_bytes()
            }
            Format::Csv => csv_rows(&records),
        };
        Ok(Some((page, (store, filter))))
    });
    stream::iter(header).chain(pages)
}

#[expect(clippy::expect_used, reason = "writing rows of one length to memory cannot fail")]
fn csv_rows(records: &[AuditRecord]) -> Vec<u8> {
    // Every cell is quoted, so that a spreadsheet that splits on semicolons finds no new cell.
    let mut builder = csv::WriterBuilder::new();
    let mut writer = builder
        .quote_style(csv::QuoteStyle::Always)
        .terminator(csv::Terminator::CRLF)
        .from_writer(Vec::new());
    for record in records {
        let cells: [String; 9] = [
            record.seq.to_string(),
            record.at.to_string(),
            record.event.to_string(),
            record.actor.clone(),
            record.permission_id.map(|id| id.to_string()).unwrap_or_default(),
            record.agent_id.clone().unwrap_or_default(),
            record.action.clone().unwrap_or_default(),
            record.detail.get().to_owned(),
            record.request.as_ref().map(ToString::to_string).unwrap_or_default(),
        ];
        writer
            .write_record(cells.iter().map(|cell| escape_formula(cell).into_owned()))
            .expect("a write to memory");
    }
    writer.into_inner().expect("a write to memory")
}

/// Puts an apostrophe before a cell that a spreadsheet would run as a formula.
fn escape_formula(cell: &str) -> Cow<'_, str> {
    if cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) {
        format!("'{cell}").into()
    } else {
        cell.into()
    }
}
