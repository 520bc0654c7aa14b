//! The programs that run the rest of their arguments, and how to find where that rest starts.

/// What a wrapper does with the words after its own.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Runs {
    Command,
    /// Adds arguments that it reads, as `xargs` does.
    CommandWithInput,
    /// Joins them with spaces and hands them to a shell.
    Script,
    /// Nothing: only its script options run anything.
    Nothing,
}

pub(super) struct Wrapper {
    pub(super) names: &'static [&'static str],
    pub(super) runs: Runs,
    /// The letters of the short options that take a value.
    pub(super) short_values: &'static str,
    /// The long options that take a value.
    pub(super) long_values: &'static [&'static str],
    /// The letters of the short options that take none. Any other option makes the line opaque.
    pub(super) short_flags: &'static str,
    /// The long options that take none, with spaces between them.
    pub(super) long_flags: &'static str,
    /// The option, short and long, whose value is a script.
    pub(super) script_option: Option<(char, &'static str)>,
    /// How many operands come before the command.
    pub(super) operands: usize,
    /// With no option it changes nothing about the command that matters to a policy.
    pub(super) transparent: bool,
    /// With no command it starts a shell, which reads standard input.
    pub(super) defaults_to_shell: bool,
}

const PLAIN: Wrapper = Wrapper {
    names: &[],
    runs: Runs::Command,
    short_values: "",
    long_values: &[],
    short_flags: "",
    long_flags: "",
    script_option: None,
    operands: 0,
    transparent: false,
    defaults_to_shell: false,
};

pub(super) const WRAPPERS: &[Wrapper] = &[
    Wrapper { names: &["!", "builtin", "busybox", "coproc", "noglob", "nohup"], ..PLAIN },
    Wrapper { names: &["setsid"], short_flags: "cfw", long_flags: "ctty fork wait", ..PLAIN },
    Wrapper { names: &["command"], short_flags: "pVv", transparent: true, ..PLAIN },
    Wrapper { names: &["exec"], short_flags: "cl", short_values: "a", ..PLAIN },
    Wrapper { names: &["eval"], runs: Runs::Script, ..PLAIN },
    Wrapper {
        names: &["env"],
        short_flags: "iv",
        long_flags: "debug ignore-environment null",
        short_values: "aCPu",
        long_values: &["argv0", "chdir", "unset"],
        script_option: Some(('S', "split-string")),
        transparent: true,
        ..PLAIN
    },
    Wrapper {
        names: &["sudo", "doas", "pkexec"],
        short_flags: "ABbEeHiKkLlNnPSsVv",
        long_flags: "askpass background bell edit list login non-interactive preserve-env preserve-groups \
                     reset-timestamp set-home shell stdin validate",
        short_values: "aCcDghpRrTtUu",
        long_values: &[
            "auth-type",
            "chdir",
            "chroot",
            "close-from",
            "command-timeout",
            "group",
            "host",
            "other-user",
            "prompt",
            "role",
            "type",
            "user",
        ],
        defaults_to_shell: true,
        ..PLAIN
    },
    Wrapper {
        names: &["su", "runuser"],
        short_flags: "flmPp",
        long_flags: "fast login preserve-environment pty",
        runs: Runs::Nothing,
        short_values: "Ggsuw",
        long_values: &["group", "shell", "supp-group", "user"],
        script_option: Some(('c', "command")),
        operands: 1,
        defaults_to_shell: true,
        ..PLAIN
    },
    Wrapper {
        names: &["xargs"],
        short_flags: "eiloprtx",
        long_flags: "eof exit interactive max-lines no-run-if-empty null open-tty replace verbose",
        runs: Runs::CommandWithInput,
        short_values: "adEIJLnPRSs",
        long_values: &["arg-file", "delimiter", "max-args", "max-chars", "max-procs", "process-slot-var"],
        ..PLAIN
    },
    Wrapper { names: &["nice"], short_values: "n", long_values: &["adjustment"], transparent: true, ..PLAIN },
    Wrapper {
        names: &["ionice"],
        short_flags: "t",
        long_flags: "ignore",
        short_values: "cn",
        long_values: &["class", "classdata"],
        ..PLAIN
    },
    Wrapper { names: &["stdbuf"], short_values: "eio", long_values: &["error", "input", "output"], ..PLAIN },
    Wrapper { names: &["caffeinate"], short_flags: "dimsu", short_values: "tw", ..PLAIN },
    Wrapper {
        names: &["strace", "ltrace"],
        short_flags: "CcDdFfikqrTtvwxyZz",
        long_flags: "follow-forks summary summary-only",
        short_values: "abEeIOoPpSsUuX",
        long_values: &["output"],
        ..PLAIN
    },
    Wrapper {
        names: &["time"],
        short_flags: "ahlpqv",
        long_flags: "append portability quiet verbose",
        short_values: "fo",
        long_values: &["format", "output"],
        transparent: true,
        ..PLAIN
    },
    Wrapper {
        names: &["timeout"],
        short_flags: "fpv",
        long_flags: "foreground preserve-status verbose",
        short_values: "ks",
        long_values: &["kill-after", "signal"],
        operands: 1,
        transparent: true,
        ..PLAIN
    },
    Wrapper {
        names: &["chrt", "taskset"],
        short_flags: "abcdfiopRrv",
        long_flags: "all-tasks batch cpu-list fifo idle other pid rr",
        operands: 1,
        ..PLAIN
    },
    Wrapper {
        names: &["chroot"],
        long_flags: "skip-chdir",
        long_values: &["groups", "userspec"],
        operands: 1,
        defaults_to_shell: true,
        ..PLAIN
    },
    Wrapper {
        names: &["flock"],
        short_flags: "eFnosux",
        long_flags: "close exclusive no-fork nonblock shared unlock verbose",
        short_values: "Ew",
        long_values: &["conflict-exit-code", "timeout", "wait"],
        script_option: Some(('c', "command")),
        operands: 1,
        ..PLAIN
    },
    Wrapper {
        names: &["watch"],
        short_flags: "bcdegptwx",
        long_flags: "beep chgexit color differences errexit exec no-title no-wrap precise",
        runs: Runs::Script,
        short_values: "nq",
        long_values: &["equexit", "interval"],
        ..PLAIN
    },
    Wrapper {
        names: &["ssh"],
        short_flags: "AaCfGgKkMNnqsTtVvXxYy",
        runs: Runs::Script,
        short_values: "BbcDEeFIiJLlmOoPpQRSWw",
        operands: 1,
        defaults_to_shell: true,
        ..PLAIN
    },
];
