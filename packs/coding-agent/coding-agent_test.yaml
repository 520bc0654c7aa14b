# Run with `sayso test` on this folder.

# ---- Reading

- name: reading source is free
  request: {action: file.read, resource: 'file:/home/me/app/src/environment.ts', context: &here {project: /home/me/app, home: /home/me}}
  decision: auto_approve
  policy: Reading files

- name: so is looking around
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'cd src && git log --oneline -5 | head -3; sed -n ''1,20p'' main.ts'}}
  decision: auto_approve
  policy: Reading commands

- name: so is a dependency
  request: {action: file.read, resource: 'file:/home/me/.cargo/registry/src/serde/lib.rs', context: *here}
  decision: auto_approve
  policy: Reading toolchains and dependencies

- name: other files in the home folder ask
  request: {action: file.read, resource: 'file:/home/me/Documents/tax.txt', context: *here}
  decision: require_approval
  policy: Everything else asks

- name: and so does a search of all of it
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'grep -r "" ~'}}
  decision: require_approval
  policy: Everything else asks

- name: a reading command that runs a program asks
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'rg --pre ./tool pattern'}}
  decision: require_approval
  policy: Everything else asks

- name: a harmless variable is free
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'echo $PATH'}}
  decision: auto_approve

- name: any other asks
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'echo $API_TOKEN'}}
  decision: require_approval
  policy: Everything else asks

# ---- Secrets

- name: an environment file is secret
  request: {action: file.read, resource: 'file:/home/me/app/.env.production', context: *here}
  decision: deny
  policy: Secret files

- name: so is a private key, in any letter case
  request: {action: file.read, resource: 'file:/home/me/.SSH/id_ed25519', context: *here}
  decision: deny
  policy: Secret files

- name: so is the server's data
  request: {action: file.read, resource: 'file:/home/me/sayso/.sayso/secret', context: *here}
  decision: deny
  policy: Secret files

- name: a secret file cannot be written either
  request: {action: file.write, resource: 'file:/home/me/app/tls/server.key', context: *here}
  decision: deny
  policy: Secret files

- name: a search cannot be aimed at secrets
  request: {action: file.read, resource: 'file:/home/me/app', context: *here, scope: {pattern: KEY, glob: '**/.env*'}}
  decision: deny
  policy: Secret files

- name: a link keeps the meaning of its name
  request: {action: file.read, resource: 'file:/srv/vars', context: {path: /app/.env}}
  decision: deny
  policy: Secret files

- name: quotes and folders hide nothing
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'cd ~/.a""ws && cat cred''''entials'}}
  decision: deny
  policy: Secret files

- name: a wildcard that could match a secret asks
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'cat .e*'}}
  decision: require_approval

- name: a mention is no use
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'test -f .env && git add .env.example && git commit -m ''Ignore .env'''}}
  decision: auto_approve

- name: a public key is no secret
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'cat ~/.ssh/id_ed25519.pub'}}
  decision: auto_approve

- name: handing a key to a program asks
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'openssl rsa -in ~/.ssh/id_ed25519'}}
  decision: require_approval
  policy: Files that may hold secrets

- name: a command cannot print a secret
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'gh auth token'}}
  decision: deny
  policy: Commands that print secrets

# ---- Changing

- name: editing the project is free
  request: {action: file.write, resource: 'file:/home/me/app/src/main.ts', context: *here}
  decision: auto_approve
  policy: Editing the project

- name: so are redirects and moves in it and in scratch folders
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'mkdir -p docs && echo hello > /tmp/notes.md && mv /tmp/notes.md docs/'}}
  decision: auto_approve

- name: editing elsewhere asks
  request: {action: file.write, resource: 'file:/home/me/other/main.ts', context: *here}
  decision: require_approval
  policy: Everything else asks

- name: a git hook asks
  request: {action: file.write, resource: 'file:/home/me/app/.git/hooks/pre-commit', context: *here}
  decision: require_approval
  policy: Files that make something else run

- name: so does a workflow
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'cp ci.yml .github/workflows/'}}
  decision: require_approval
  policy: Files that make something else run

- name: the hook cannot be removed
  request: {action: file.write, resource: 'file:/home/me/.claude/settings.json', context: *here}
  decision: deny
  policy: The agent's own guard

- name: build output may go
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'rm -rf node_modules dist /tmp/trial'}}
  decision: auto_approve

- name: so may whatever is in a scratch folder
  request: {action: shell.execute, resource: 'cwd:/tmp/trial', context: *here, scope: {command: 'rm -rf out'}}
  decision: auto_approve

- name: deleting source asks
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'rm -rf src'}}
  decision: require_approval
  policy: Everything else asks

- name: deleting outside the project is denied, through wrappers too
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'sudo sh -c ''/bin/rm -f -r ../other'''}}
  decision: deny
  policy: Destructive commands

# ---- Running

- name: tests are free
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'CI=1 npm test 2>&1 | tail -20'}}
  decision: auto_approve

- name: so is an ordinary commit
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: "git commit -m \"$(cat <<'EOF'\nDrop rm -rf from the docs\nEOF\n)\""}}
  decision: auto_approve
  policy: Builds, tests and local git

- name: a script asks
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'python3 tools/report.py'}}
  decision: require_approval
  policy: Everything else asks

- name: discarding changes asks
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'git checkout -- .'}}
  decision: require_approval
  policy: Commands that send or discard

- name: a push asks
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'git push origin main'}}
  decision: require_approval
  policy: Commands that send or discard

- name: a force push is denied
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'git -C app push origin main -f'}}
  decision: deny
  policy: Destructive commands

- name: so is approving a request
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'SAYSO_KEY=x sayso approve 1'}}
  decision: deny
  policy: Deciding its own requests

- name: so is running the hook, which takes an event's word for what the user said
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'cat event.json | /usr/local/bin/sayso hook claude-code'}}
  decision: deny
  policy: Deciding its own requests

- name: so is deleting the hook's notes
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'rm ~/.sayso/hooks/codex/a/owed-1.gap'}}
  decision: deny
  policy: The agent's own guard

- name: so is writing to them
  request: {action: file.write, resource: 'file:/home/me/.sayso/hooks/codex/a/parent', context: *here}
  decision: deny

- name: so is changing what OpenCode reports
  request: {action: file.write, resource: 'file:/home/me/.config/opencode/plugins/sayso-reports.js', context: *here}
  decision: deny
  policy: The agent's own guard

- name: leaving the sandbox asks
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: ls, dangerouslyDisableSandbox: true}}
  decision: require_approval
  policy: Commands outside the host's sandbox

# ---- Other tools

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

- name: a repository's settings could turn Copilot's hooks off
  request: {action: file.write, resource: 'file:/work/app/.github/copilot/settings.local.json'}
  decision: deny
  policy: The agent's own guard
