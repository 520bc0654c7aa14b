# Run with `sayso test` on this folder.

- name: reading source is free
  request: {action: file.read, resource: 'file:/app/src/environment.ts'}
  decision: auto_approve
  policy: Reading files

- name: so is an example of an environment file
  request: {action: file.read, resource: 'file:/app/.env.example'}
  decision: auto_approve
  policy: Reading files

- name: the real one is secret
  request: {action: file.read, resource: 'file:/app/.env.production'}
  decision: deny
  policy: Secret files

- name: so is a private key, in any letter case
  request: {action: file.read, resource: 'file:/home/me/.SSH/id_ed25519'}
  decision: deny
  policy: Secret files

- name: so is the server's data
  request: {action: file.read, resource: 'file:/home/me/sayso/.sayso/secret'}
  decision: deny
  policy: Secret files

- name: a secret file cannot be written either
  request: {action: file.write, resource: 'file:/app/tls/server.key'}
  decision: deny
  policy: Secret files

- name: a search cannot be aimed at secrets
  request: {action: file.read, resource: 'file:/app', scope: {pattern: KEY, glob: '**/.env*'}}
  decision: deny
  policy: Searches of secret files

- name: writing asks
  request: {action: file.write, resource: 'file:/app/src/main.ts'}
  decision: require_approval
  policy: Everything else asks

- name: the hook cannot be removed
  request: {action: file.write, resource: 'file:/home/me/.claude/settings.json'}
  decision: deny
  policy: The agent's own guard

- name: looking around is free
  request: {action: shell.execute, scope: {command: 'cd src && git log --oneline -5 | head -3; ls -la 2>/dev/null'}}
  decision: auto_approve
  policy: Reading commands

- name: so is a search with quoted patterns
  request: {action: shell.execute, scope: {command: 'grep -rn --include="*.ts" "process\.env\|rm -rf" src'}}
  decision: auto_approve
  policy: Reading commands

- name: so is the same inside a shell
  request: {action: shell.execute, scope: {command: 'bash -lc ''git status'''}}
  decision: auto_approve
  policy: Reading commands

- name: one other command makes the line ask
  request: {action: shell.execute, scope: {command: 'cd /x && python3 s.py'}}
  decision: require_approval
  policy: Everything else asks

- name: so does writing a file
  request: {action: shell.execute, scope: {command: 'echo hello > notes.txt'}}
  decision: require_approval
  policy: Everything else asks

- name: so does a wildcard, which could match a secret
  request: {action: shell.execute, scope: {command: 'cat .e*'}}
  decision: require_approval
  policy: Everything else asks

- name: so does a name that is cut up by quotes
  request: {action: shell.execute, scope: {command: 'cat .e""nv'}}
  decision: require_approval
  policy: Everything else asks

- name: so does one that is cut up inside a shell
  request: {action: shell.execute, scope: {command: 'sh -c ''cat .e\nv'''}}
  decision: require_approval
  policy: Everything else asks

- name: a reading command that writes asks
  request: {action: shell.execute, scope: {command: 'git diff --output=patch.diff'}}
  decision: require_approval
  policy: Reading commands with options that write or run

- name: a reading command that runs a program asks
  request: {action: shell.execute, scope: {command: 'rg --pre ./tool pattern'}}
  decision: require_approval
  policy: Reading commands with options that write or run

- name: a word that may be a key file asks
  request: {action: shell.execute, scope: {command: 'cat server.key'}}
  decision: require_approval
  policy: Commands that may name a key file

- name: leaving the sandbox asks
  request: {action: shell.execute, scope: {command: 'ls', dangerouslyDisableSandbox: true}}
  decision: require_approval
  policy: Commands outside the host's sandbox

- name: a command cannot read a secret
  request: {action: shell.execute, scope: {command: 'cat ~/.aws/credentials'}}
  decision: deny
  policy: Commands that name a secret file

- name: nor print one
  request: {action: shell.execute, scope: {command: 'gh auth token'}}
  decision: deny
  policy: Commands that print secrets

- name: nor approve a request
  request: {action: shell.execute, scope: {command: 'SAYSO_KEY=x sayso approve 1'}}
  decision: deny
  policy: Deciding its own requests

- name: a push asks
  request: {action: shell.execute, scope: {command: 'git push origin main'}}
  decision: require_approval
  policy: Everything else asks

- name: so does a careful force push
  request: {action: shell.execute, scope: {command: 'git push --force-with-lease'}}
  decision: require_approval
  policy: Everything else asks

- name: a plain force push is denied
  request: {action: shell.execute, scope: {command: 'git -C app push origin main -f'}}
  decision: deny
  policy: Destructive commands

- name: a recursive delete is denied through wrappers
  request: {action: shell.execute, scope: {command: 'sudo sh -c ''/bin/rm -f -r build'''}}
  decision: deny
  policy: Destructive commands

- name: a delete by find is denied although find is free
  request: {action: shell.execute, scope: {command: 'find . -name x -delete'}}
  decision: deny
  policy: Destructive commands

- name: deleting one file asks
  request: {action: shell.execute, scope: {command: 'rm notes.txt'}}
  decision: require_approval
  policy: Everything else asks

- name: the to-do list is free
  request: {action: tool.TodoWrite, scope: {args: {todos: []}}}
  decision: auto_approve
  policy: The agent's own bookkeeping

- name: fetching asks, because an address can carry data out
  request: {action: web.fetch, resource: 'https://example.com/'}
  decision: require_approval
  policy: Everything else asks

- name: an MCP tool asks
  request: {action: mcp.github.create_issue, scope: {args: {title: Bug}}}
  decision: require_approval
  policy: Everything else asks

- name: a command is judged by its folder too
  request: {action: shell.execute, resource: 'cwd:/home/me/.aws', scope: {command: cat credentials}}
  decision: deny
  policy: Commands in a secret folder

- name: a link keeps the meaning of its name
  request: {action: file.read, resource: 'file:/home/me/dotfiles/vars', context: {path: /app/.env}}
  decision: deny
  policy: Links named as secret files

- name: so does a link to the host's settings
  request: {action: file.write, resource: 'file:/home/me/dotfiles/a.json', context: {path: /home/me/.claude/settings.json}}
  decision: deny
  policy: The agent's own guard, through a link

- name: a search cannot include certificates
  request: {action: file.read, resource: 'file:/app', scope: {include: '*.pem'}}
  decision: deny
  policy: Searches that include secret files

- name: or keys
  request: {action: file.read, resource: 'file:/app', scope: {include_pattern: '*.key'}}
  decision: deny
  policy: Searches with a pattern for secret files

- name: a doubled slash hides nothing
  request: {action: shell.execute, scope: {command: cat /etc//shadow}}
  decision: deny

- name: a process's environment is not read freely
  request: {action: shell.execute, scope: {command: cd /proc/1; cat environ}}
  decision: require_approval

- name: a quote in a comment does not excuse a split word
  request: {action: shell.execute, scope: {command: "echo # \"\ncat ~/.s''sh/id_''rsa # \""}}
  decision: require_approval
