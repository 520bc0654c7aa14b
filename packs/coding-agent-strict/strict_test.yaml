# Run with `sayso test` on this folder.

- name: editing is still free
  request: {action: file.write, resource: 'file:/home/me/app/src/main.ts', context: &here {project: /home/me/app, home: /home/me}}
  decision: auto_approve

- name: so is staging
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'git status && git add -A'}}
  decision: auto_approve

- name: tests ask
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'npm test'}}
  decision: require_approval
  policy: Running the project's code

- name: so does a commit, which runs hooks
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'git commit -m Fix'}}
  decision: require_approval
  policy: Running the project's code

- name: secrets are still denied
  request: {action: shell.execute, resource: 'cwd:/home/me/app', context: *here, scope: {command: 'cat .env'}}
  decision: deny
  policy: Secret files
