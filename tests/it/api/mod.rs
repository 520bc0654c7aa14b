//! The main job, through HTTP.

mod bad_input;
mod lifecycle;
mod lists;
mod tokens;
