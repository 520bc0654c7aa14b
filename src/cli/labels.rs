//! `--label KEY=VALUE`

use crate::model::Labels;

#[derive(clap::Args)]
pub(super) struct LabelArgs {
    /// A label of the agent, which policies read as `agent.labels.KEY`; may be repeated
    #[arg(long = "label", value_name = "KEY=VALUE", value_parser = parse)]
    pairs: Vec<(String, String)>,
}

impl LabelArgs {
    pub(super) fn collect(&self) -> anyhow::Result<Labels> {
        let mut labels = Labels::new();
        for (key, value) in &self.pairs {
            anyhow::ensure!(
                labels.insert(key.clone(), value.clone()).is_none(),
                "the label `{key}` is given twice, and a label has one value\n\
                 help: give each value a key of its own, as in `--label {key}_{value}=yes`"
            );
        }
        Ok(labels)
    }
}

fn parse(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=') {
        Some((key, value)) if !key.trim().is_empty() => Ok((key.trim().to_owned(), value.trim().to_owned())),
        _ => Err("write a label as KEY=VALUE"),
    }
}
