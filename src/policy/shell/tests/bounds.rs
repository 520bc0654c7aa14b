//! Lines that are built to exhaust time or stack.

use super::*;

#[test]
fn deep_or_huge_lines_are_unknown() {
    let openers =
        ["$(", "\"$(", "${a:-", "${a[", "$((", "$[", "<(", "( ", "(", "{ ", "if ", "f() { ", "case a in a) "];
    for opener in openers.into_iter().chain(["env ", "eval ", "find -exec ", "coproc ", "a[", "ls;"]) {
        let line = format!("{} shred x", opener.repeat(20_000));
        assert_ne!(any(&line), Some(false), "{opener}");
        assert_ne!(every(&line), Some(true), "{opener}");
    }
    let doubling = (0..15).fold("ls".to_owned(), |inner, _| format!("eval \"$({inner})\""));
    assert_eq!(any(&doubling), None);
    assert_eq!(every(&format!("echo {}", "a".repeat(MAX_BYTES))), None);
}

#[test]
fn what_is_copied_or_read_again_counts_against_the_line() {
    let files = " a".repeat(8_000);
    assert_eq!(every(&format!("ls{files}")), Some(true));
    assert_eq!(any(&format!("sudo rm -rf{files}")), Some(true));
    for line in [
        format!("{}ls{files}", "env ".repeat(15)),
        format!("{}ls {}", "env ".repeat(15), "$a".repeat(10_000)),
        format!("ls {}", "``".repeat(100_000)),
        format!("{}ls{files}{}", "case a in a) ".repeat(4), ";; esac".repeat(4)),
        format!("ls {}", format!("$(ls{files})").repeat(15)),
    ] {
        assert_eq!(any(&line), None);
    }
}

#[test]
fn the_deepest_readable_line_fits_a_small_stack() {
    let nested = format!("{}shred x{}", "if ls; then ".repeat(32), "; fi".repeat(32));
    let line = format!("{}sh -c '{nested}'", "env ".repeat(MAX_DEPTH - 1));
    let thread = std::thread::Builder::new().stack_size(1024 * 1024).spawn(move || any(&line));
    assert_eq!(thread.unwrap().join().unwrap(), Some(true));
}
