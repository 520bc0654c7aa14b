# Policies for a coding agent behind `sayso hook` or `sayso mcp`.
# Reading is free, secrets and destructive commands are denied, and the rest asks a person.
# After a change, run `sayso check` and `sayso test` on this folder.

- name: Secret files
  description: This file holds credentials. Ask the user for what you need instead.
  priority: 1000
  conditions:
    action: {in: [file.read, file.write]}
    resource:
      matches: &secret_path |-
        (?x)
          (^|[^\w.\\-]) (
              \.env(rc|\.[\w.-]+)? | \.(ssh|gnupg|aws|azure|kube|docker|sayso|netrc|npmrc|pypirc|pgpass)
            | \.git-credentials | \.credentials\.json | credentials\.toml | \.config/(\.?/)*(gcloud|gh|sayso)
            | \.codex/(\.?/)*auth\.json | oauth_creds\.json | id_(rsa|dsa|ecdsa|ed25519)
          ) ($|[^\w.-])
        | ([\w*]\.(pem|p12|pfx|tfstate) | (/[\w.-]+|\*)\.key) ($|[\s'";|&)])
        | /etc/(\.?/)*g?shadow | /proc/\S+/environ | ^cwd:/proc/
      not_matches: &example '/\.env\.(example|sample|template)$'
      ignore_case: true
  action: deny

- name: Links named as secret files
  description: This file holds credentials. Ask the user for what you need instead.
  priority: 1000
  conditions:
    action: {in: [file.read, file.write]}
    context.path: {exists: true, matches: *secret_path, not_matches: *example, ignore_case: true}
  action: deny

- name: Commands in a secret folder
  description: This folder holds credentials. Ask the user for what you need instead.
  priority: 1000
  conditions:
    action: shell.execute
    resource: {exists: true, matches: *secret_path, ignore_case: true}
  action: deny

- name: Commands that name a secret file
  description: This command names a file that holds credentials. Ask the user for what you need instead.
  priority: 1000
  conditions:
    action: shell.execute
    scope.command: {matches: *secret_path, ignore_case: true}
  action: deny

- name: Searches of secret files
  <<: &secret_search
    description: This search is aimed at files that hold credentials.
    priority: 1000
    action: deny
  conditions: {action: file.read, scope.glob: &aimed {exists: true, matches: *secret_path, ignore_case: true}}

# Gemini CLI's two names for the same argument.
- name: Searches that include secret files
  <<: *secret_search
  conditions: {action: file.read, scope.include: *aimed}

- name: Searches with a pattern for secret files
  <<: *secret_search
  conditions: {action: file.read, scope.include_pattern: *aimed}

- name: Commands that print secrets
  description: This command prints credentials. Ask the user for what you need instead.
  priority: 1000
  conditions:
    action: shell.execute
    scope.command:
      any_command: [printenv, gh auth token, gcloud auth print-access-token, aws configure export-credentials]
  action: deny

- name: The agent's own guard
  description: Only the user may change the settings that put Sayso in front of this agent.
  priority: 1000
  conditions:
    action: file.write
    resource:
      matches: &host_settings '/\.(claude/settings(\.local)?\.json|codex/(hooks\.json|config\.toml)|gemini/settings\.json)$'
      ignore_case: true
  action: deny

- name: The agent's own guard, through a link
  description: Only the user may change the settings that put Sayso in front of this agent.
  priority: 1000
  conditions:
    action: file.write
    context.path: {exists: true, matches: *host_settings, ignore_case: true}
  action: deny

- name: Deciding its own requests
  description: An agent may not approve requests or make keys.
  priority: 1000
  conditions:
    action: shell.execute
    scope.command: {any_command: [sayso approve, sayso key]}
  action: deny

- name: Destructive commands
  description: This command destroys work or data. Do something narrower, or ask the user to run it.
  priority: 900
  conditions:
    action: shell.execute
    scope.command:
      # Options match in any order and grouping, but each spelling of an option is listed.
      any_command:
        - rm -rf
        - rm -Rf
        - rm -r --force
        - rm -R --force
        - rm --recursive -f
        - rm --recursive --force
        - rm -r /
        - rm -r ~
        - find -delete
        - git push --force
        - git push -f
        - git push --mirror
        - git reset --hard
        - git clean -f
        - git clean --force
        - chmod -R /
        - chown -R /
        - dd
        - shred
        - wipefs
        - mkfs
        - mkfs.ext4
        - mkfs.xfs
        - mkfs.btrfs
        - mkfs.vfat
        - shutdown
        - reboot
        - terraform destroy
  action: deny

- name: Reading commands with options that write or run
  priority: 200
  conditions:
    action: shell.execute
    scope.command:
      any_command:
        - find -fls
        - find -fprint
        - find -fprint0
        - find -fprintf
        - git --output
        - git --ext-diff
        - git grep -O
        - git grep --open-files-in-pager
        - rg --pre
        - rg --hostname-bin
        - sort -o
        - sort --output
        - sort --compress-program
  action: require_approval

- name: Commands that may name a key file
  description: "`server.key` and a process's `environ` are secrets, but `item.key` and `os.environ` are code."
  priority: 200
  conditions:
    action: shell.execute
    scope.command: {matches: '\.key\b|\benviron\b', ignore_case: true}
  action: require_approval

- name: Commands outside the host's sandbox
  priority: 200
  conditions:
    action: shell.execute
    scope.dangerouslyDisableSandbox: {exists: true, equals: true}
  action: require_approval

- name: Reading files
  priority: 100
  conditions:
    action: file.read
  action: auto_approve

- name: Reading commands
  priority: 100
  conditions:
    action: shell.execute
    scope.command:
      every_command:
        - basename
        - cat
        - cd
        - cut
        - df
        - diff
        - dirname
        - du
        - echo
        - find
        - git blame
        - git branch --show-current
        - git diff
        - git grep
        - git log
        - git ls-files
        - git rev-parse
        - git show
        - git status
        - grep
        - head
        - ls
        - nl
        - pwd
        - realpath
        - rg
        - sort
        - stat
        - tail
        - tr
        - 'true'
        - wc
        - which
      # Secret files are found in the command's text, where `.e''nv` would hide one. So quotes must
      # surround whole words, and a script for `sh -c` must have no quoting of its own.
      matches: |-
        (?x) ^(
          ( [^\s'"\\|&;<>()\#]* | ([\w-]+=)? ('[^']*' | "([^"\\]|\\.)*") )
          ( [\s|&;<>()] | $ )
        )*$
      not_matches: (?s)\b(ba|da|a|k|mk|z)?sh['"]?\s.*(\\|['"].*['"].*['"])
  action: auto_approve

- name: The agent's own bookkeeping
  priority: 100
  conditions:
    action:
      in:
        - tool.Agent
        - tool.AskUserQuestion
        - tool.BashOutput
        - tool.Task
        - tool.TaskCreate
        - tool.TaskGet
        - tool.TaskList
        - tool.TaskOutput
        - tool.TaskUpdate
        - tool.TodoWrite
        - tool.ToolSearch
        - tool.ask_user
        - tool.update_plan
        - tool.write_todos
  action: auto_approve

- name: Everything else asks
  priority: 0
  conditions: {}
  action: require_approval
  approval:
    remember: 1h
