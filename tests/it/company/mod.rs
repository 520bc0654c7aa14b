//! Fitting a company's infrastructure. Single sign-on is tested with the pages.

mod authzen;
mod forward_auth;
mod proxies;
mod workloads;
