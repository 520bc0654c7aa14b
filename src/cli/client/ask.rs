//! `sayso ask`: the agent's side, for scripts.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};

use super::connection::{Connection, SESSION_VARIABLE};
use super::{Outcome, output, parse_duration, parse_object};
use crate::agent::client::Permission;
use crate::model::text::visible;
use crate::model::{KeyOrder, Object, Request, Status, Value, encoding, json};

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// What the agent wants to do, such as `email.send`; or a whole request, as a `.json` file or `-`
    #[arg(required_unless_present = "file")]
    action: Option<String>,
    /// Read the whole request from a file, or from standard input with `-`
    #[arg(long, conflicts_with = "action")]
    file: Option<PathBuf>,
    /// What it wants to do it to
    #[arg(long)]
    resource: Option<String>,
    /// The limits that it asks for
    #[arg(long, value_name = "JSON", value_parser = parse_object)]
    scope: Option<Object>,
    /// Background for policies and approvers
    #[arg(long, value_name = "JSON", value_parser = parse_object)]
    context: Option<Object>,
    /// The conversation that it belongs to, unless it has a `context.session`
    #[arg(long, value_name = "ID", env = SESSION_VARIABLE)]
    session: Option<String>,
    /// How long the token should last, such as `90s` or `10m`
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    ttl: Option<Duration>,
    /// Wait this long for a person [default: until the request expires]
    #[arg(long, value_name = "DURATION", value_parser = crate::model::duration::parse)]
    wait: Option<Duration>,
    /// Do not wait for a person; asking again picks up the same request
    #[arg(long, conflicts_with = "wait")]
    no_wait: bool,
    /// Print the whole permission as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

impl Args {
    pub(super) async fn run(self) -> anyhow::Result<Outcome> {
        let request = self.in_conversation(self.request()?)?;
        let client = self.connection.client()?;
        let mut permission = client.request(&request, None).await?;
        if permission.status == Status::Pending && !self.no_wait {
            eprintln!("waiting for a person to decide {}", place(&permission));
            let limit = self.wait.unwrap_or(Duration::MAX);
            if let Ok(settled) = tokio::time::timeout(limit, client.settled(&permission)).await {
                permission = settled?;
            }
        }
        if self.json {
            output::print_json(permission.json())?;
        }
        let Some(token) = &permission.token else {
            match permission.status {
                Status::Pending => {
                    eprintln!("still pending: {}; ask again to keep waiting", place(&permission))
                }
                _ => eprintln!("{}", visible(&permission.outcome())),
            }
            return Ok(Outcome::Negative);
        };
        if !self.json {
            output::print(token)?;
            if is_narrowed(&request, &permission.scope) {
                eprintln!("granted less than was asked: {}", visible(&json::to_text(&permission.scope)));
            }
        }
        Ok(Outcome::Success)
    }

    fn in_conversation(&self, request: Request) -> anyhow::Result<Request> {
        let has_its_own = request.context().get("session").is_some_and(|own| !own.is_null());
        let Some(id) = self.session.as_deref().filter(|id| !id.is_empty() && !has_its_own) else {
            return Ok(request);
        };
        let (mut fields, mut context) = (request.fields().clone(), request.context().clone());
        context.insert("session", id.into());
        fields.insert("context", Value::Object(context));
        Ok(Request::parse(&KeyOrder::of(request.text()).write(&Value::Object(fields)))?)
    }

    fn request(&self) -> anyhow::Result<Request> {
        let given = [
            ("resource", self.resource.as_deref().map(Value::from)),
            ("scope", self.scope.clone().map(Value::Object)),
            ("context", self.context.clone().map(Value::Object)),
            ("ttl", self.ttl.map(|ttl| ttl.as_secs().into())),
        ];
        let mut fields: Object = given.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
        let action = self.action.as_deref().unwrap_or_default();
        let names_a_file = action == "-" || (action.ends_with(".json") && Path::new(action).is_file());
        let Some(path) = self.file.as_deref().or(names_a_file.then(|| Path::new(action))) else {
            fields.insert("action", action.into());
            return Ok(Request::from_fields(&fields)?);
        };
        ensure!(fields.is_empty(), "a whole request takes no --resource, --scope, --context or --ttl");
        read_request(path).with_context(|| format!("cannot read a request from `{}`", path.display()))
    }
}

fn read_request(path: &Path) -> anyhow::Result<Request> {
    let mut bytes: Vec<u8> = Vec::new();
    if path == Path::new("-") {
        std::io::stdin().read_to_end(&mut bytes)?;
    } else {
        bytes = std::fs::read(path)?;
    }
    Ok(Request::parse(&encoding::decode(&bytes)?)?)
}

fn place(permission: &Permission) -> String {
    let link = permission.approval_url.as_deref().map(|url| format!(" at {}", visible(url)));
    format!("{}{}", permission.id, link.unwrap_or_default())
}

fn is_narrowed(request: &Request, granted: &Object) -> bool {
    let mut asked = request.scope().iter().filter(|(key, value)| *key != "ttl" && !value.is_null());
    asked.any(|(key, value)| granted.get(key) != Some(value))
}
