//! The main job, through HTTP.

mod bad_input;
mod cases;
mod crowds;
mod heavy;
mod lifecycle;
mod lists;
mod observing;
mod tokens;
mod use_at_once;
