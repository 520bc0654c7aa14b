- name: a recursive delete is denied
  request: {action: shell.execute, scope: {command: rm -rf /var/data}}
  decision: deny
  policy: Block destructive commands

- name: so is one with its options spelled apart
  request: {action: shell.execute, scope: {command: cd /var && rm -f -R data}}
  decision: deny
  policy: Block destructive commands

- name: so is dropping a table, in any letter case
  request: {action: shell.execute, scope: {command: psql -c "DROP TABLE orders"}}
  decision: deny
  policy: Block destructive commands

- name: other commands match no policy, so they are denied by default
  request: {action: shell.execute, scope: {command: ls -l}}
  decision: deny
  policy: null
