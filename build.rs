//! Migrations are embedded at compile time, and the compiler alone would not notice a new file.

fn main() {
    println!("cargo::rerun-if-changed=migrations");
}
