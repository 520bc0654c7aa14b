//! Running Sayso: starting, configuring, changing policies, scaling out and surviving faults.

mod audit_chain;
mod backup;
mod clock;
mod configuration;
mod faults;
mod limits;
mod nodes;
mod outages;
mod plans;
mod postgres;
mod reload;
mod replay;
mod revisions;
mod security;
mod start_and_stop;
mod stored_data;
mod suggest;
