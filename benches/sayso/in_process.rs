//! One decision through the library, against the scan. Requests are parsed beforehand on both sides.

use std::time::SystemTime;

use anyhow::ensure;
use sayso::policy::{Action, Facts, PolicySet, Request, Source};

use crate::scan::Scan;
use crate::table::{Table, Target};
use crate::timing::seconds_each;
use crate::turns::by_turns;
use crate::workload::{Variant, Workload};

/// Sayso, loaded with a workload on which it has given the scan's answers.
pub struct Engine {
    set: PolicySet,
    requests: Vec<Request>,
}

impl Engine {
    pub fn checked(workload: &Workload, scan: &Scan<'_>) -> anyhow::Result<Self> {
        let set =
            PolicySet::compile(vec![Source { name: "workload.yaml".to_owned(), text: workload.yaml()? }])?;
        let mut requests: Vec<Request> = Vec::new();
        let mut unmatched = 0;
        for body in &workload.requests {
            let request = Request::parse(&body.to_string())?;
            let decision = set.decide(&request, &Facts::new("agent", SystemTime::now()));
            let expected =
                scan.decide(body).map_or((Action::Deny, None), |rule| (rule.action, Some(&*rule.name)));
            ensure!(
                (decision.action(), decision.policy_name()) == expected,
                "Sayso and the scan differ on {body}"
            );
            unmatched += usize::from(expected.1.is_none());
            requests.push(request);
        }
        ensure!(unmatched * 5 == requests.len(), "{unmatched} requests match nothing, which is not a fifth");
        Ok(Self { set, requests })
    }

    pub fn seconds_a_decision(&self) -> f64 {
        let now = SystemTime::now();
        seconds_each(&self.requests, |request| self.set.decide(request, &Facts::new("agent", now)).action())
    }
}

pub fn check_answers() -> anyhow::Result<()> {
    for variant in Variant::ALL {
        for policies in [10, 1_000] {
            let workload = Workload::new(variant, policies);
            Engine::checked(&workload, &Scan::new(&workload.rules)?)?;
        }
    }
    Ok(())
}

pub fn run(table: &mut Table) -> anyhow::Result<()> {
    for variant in Variant::ALL {
        let [small, medium, large] = [10, 1_000, 10_000].map(|policies| Workload::new(variant, policies));
        for (workload, least_speedup) in [(&small, 1.0), (&medium, 20.0)] {
            let scan = Scan::new(&workload.rules)?;
            let engine = Engine::checked(workload, &scan)?;
            let (sayso, scan) = by_turns(
                || engine.seconds_a_decision(),
                || seconds_each(&workload.requests, |request| scan.decide(request)),
            );
            let measure =
                format!("Decision, {} policies, {variant}: speed against a scan", workload.rules.len());
            table.compare(&measure, &against(sayso, scan), scan / sayso, Target::AtLeast(least_speedup));
        }
        let engine = |workload: &Workload| Engine::checked(workload, &Scan::new(&workload.rules)?);
        let (large, medium) = (engine(&large)?, engine(&medium)?);
        let (large, medium) = by_turns(|| large.seconds_a_decision(), || medium.seconds_a_decision());
        let measure = format!("Decision, 10000 policies, {variant}: cost against 1000");
        table.compare(&measure, &against(large, medium), large / medium, Target::AtMost(3.0));
    }
    Ok(())
}

pub fn against(ours: f64, theirs: f64) -> String {
    format!("{:.3} µs against {:.3} µs", ours * 1e6, theirs * 1e6)
}
