# The highest priority is tried first, and the first policy that matches decides.
# A request that no policy matches is denied. After an edit, run `sayso check` and `sayso test`.

- name: Block destructive commands
  description: Recursive deletes, dropped tables and truncation are never run by an agent.
  priority: 1000 # Above everything, so that no later approval can outrank it.
  conditions:
    action: shell.execute
    scope.command:
      # SQL on a command line is only text. `sql.yaml` has the rule for tools that take SQL.
      matches: '\brm\s+(\S+\s+)*(-[a-z]*r|--recursive)|\bdrop\s+(table|database)\b|\btruncate\b'
      ignore_case: true
  action: deny
