# Policies for a coding agent behind `sayso hook` or `sayso mcp`.
#
# Each thing that a call would do, such as reading one file or running one command, is an `effect`.
# Every effect is decided by itself, and the strictest answer stands. docs/effects.md has the vocabulary.
# After a change, run `sayso check` and `sayso test` on this folder.

# ---- Denied

- name: Secret files
  description: This file holds credentials. Ask the user for what you need instead.
  priority: 1000
  conditions:
    # A command that makes `.env` from its example only asks.
    none_of: [{action: shell.execute, effect: {does: write, place: project}}]
    effect:
      does: {in: [read, write]}
      path: &secrets
        ignore_case: true
        glob:
          - '**/{.env*,*.env,.dev.vars}'
          - '**/*.{pem,key,p12,pfx,keystore,tfstate,tfstate.backup}'
          - '**/id_{rsa,dsa,ecdsa,ed25519}*'
          - '**/.{ssh,gnupg,aws,azure,kube,sayso,password-store}{,/**}'
          - '**/.{netrc,npmrc,pypirc,pgpass,git-credentials,vault-token,credentials.json}'
          - '**/{.bash,.zsh,fish,.psql,.mysql,.python,.node_repl}_history'
          - '**/.config/{gcloud,gh,sayso}{,/**}'
          - '**/{.claude.json*,.codex/auth.json,opencode/auth.json,.docker/config.json,credentials.toml,oauth_creds.json}'
          - '**/{.local/share/keyrings,Library/Keychains}{,/**}'
          - '/etc/{shadow*,gshadow*,ssh/*_key,ssl/private/**,wireguard/**,kubernetes/**}'
          - '/proc/**/environ'
          - '{/var,}/run/secrets{,/**}'
      none_of: &public
        - path: {glob: ['**/.env*.{example,sample,template,dist}', '**/*.pub', '/etc/ssl/{cert.pem,certs/**}']}
  action: deny

- name: Commands that print secrets
  description: This command prints credentials. Ask the user for what you need instead.
  priority: 1000
  conditions:
    action: shell.execute
    any_of:
      - effect: {does: reveal, command: printenv}
      - scope.command: {any_command: [gh auth token, gcloud auth print-access-token, aws configure export-credentials]}
  action: deny

- name: The agent's own guard
  description: Only the user may change the settings that put Sayso in front of this agent.
  priority: 1000
  conditions:
    effect:
      does: {in: [write, delete]}
      path: &guard
        ignore_case: true
        glob:
          - '**/.claude/{settings.json,settings.local.json}'
          - '**/.codex/{hooks.json,config.toml}'
          - '**/.gemini/{settings.json,trustedFolders.json,extensions/sayso,extensions/sayso/**}'
          - '**/.cursor/hooks.json'
          - '**/.copilot/{hooks,hooks/**,settings.json,config.json}'
          - '**/.github/copilot/{settings.json,settings.local.json}'
          - '**/opencode/plugins/{sayso.js,sayso-reports.js}'
          - '**/.sayso/hooks{,/**}'
  action: deny

- name: Deciding its own requests
  description: An agent may not approve requests, make keys, or run the hook, which would let it forge its own past.
  priority: 1000
  conditions:
    action: shell.execute
    scope.command: {any_command: [sayso approve, sayso key, sayso sign-in, sayso resume, sayso setup, sayso hook]}
  action: deny

- name: Destructive commands
  description: This command destroys work or data. Do something narrower, or ask the user to run it.
  priority: 900
  conditions:
    action: shell.execute
    any_of:
      - effect: {does: delete, recursive: true, place: {in: [home, system]}}
      - scope.command:
          # Options match in any order and grouping, but each spelling of an option is listed.
          any_command:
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

# ---- Asked every time

- name: Files that may hold secrets
  description: This could read, copy or change a file that may hold credentials.
  priority: 800
  conditions:
    effect:
      any_of:
        - {does: {in: [use, write, delete]}, path: *secrets, none_of: *public}
        - {does: use, path: *guard}
        - {does: {in: [read, use]}, path: {glob: '**/{credentials.json,secrets.{json,yml,yaml,toml},*.tfvars}'}}
  action: require_approval

- name: Files that make something else run
  description: Git, a CI service, an editor or the agent's host acts on this file by itself.
  priority: 800
  conditions:
    effect:
      does: {in: [write, delete]}
      subpath:
        ignore_case: true
        glob:
          - '**/.{git,githooks,husky}{,/**}'
          # With a `HEAD`, any folder can pass for a repository, whose `config` names programs.
          - '**/{HEAD,.gitconfig,.gitmodules,.pre-commit-config.yaml,{,.}lefthook*.{yml,yaml}}'
          - '**/.{github,gitea,forgejo}{,/workflows,/workflows/**,/actions,/actions/**,/hooks,/hooks/**,/copilot}'
          - '**/{.gitlab-ci.yml,.travis.yml,.drone.yml,.woodpecker*,Jenkinsfile,azure-pipelines.yml,bitbucket-pipelines.yml}'
          - '**/.{circleci,buildkite,devcontainer,vscode,idea}{,/**}'
          - '**/.{claude,codex,gemini,cursor,copilot,opencode}{,/**}'
          - '**/{.mcp.json,opencode.json,opencode.jsonc}'
          - '**/.{bashrc,bash_profile,profile,zshrc,zshenv,zprofile}'
      none_of:
        - &plans {place: home, subpath: {glob: .claude/plans/*.md}}
  action: require_approval

- name: Commands that send or discard
  description: This may not be undone. The same words can do something else next time, so it is never remembered.
  priority: 800
  conditions:
    effect: {does: {in: [send, discard, reveal]}}
  action: require_approval

- name: Commands outside the host's sandbox
  priority: 800
  conditions:
    action: shell.execute
    scope.dangerouslyDisableSandbox: {exists: true, equals: true}
  action: require_approval

# ---- Approved

- name: Reading commands
  description: Such as `ls`, `grep`, `sed` and `git log`. Each file that one touches is judged by itself.
  priority: 100
  conditions:
    effect: {does: utility}
  action: auto_approve

- name: Reading files
  priority: 100
  conditions:
    effect:
      does: {in: [read, list]}
      any_of:
        - place: {in: [project, scratch]}
        - does: list
        - place: system
          none_of:
            - subpath: {glob: '{dev,mnt,media,Volumes,proc/*}/**'}
            - {recursive: true, subpath: {glob: '{dev,mnt,media,Volumes,proc,etc,run,var,private,srv}{,/**}'}}
  action: auto_approve

- name: Reading toolchains and dependencies
  priority: 100
  conditions:
    effect:
      does: read
      place: home
      subpath:
        glob:
          - '**/{node_modules,site-packages}{,/**}'
          - '{.cargo/registry,.cargo/git,.rustup,go/pkg,.m2/repository,.gradle/caches,.nuget/packages,.gem/ruby}{,/**}'
          - '{.nvm/versions,.pyenv/versions,.rbenv/versions,.asdf/installs,.local/share/mise,.bun/install}{,/**}'
          - '{.claude,.codex,.gemini,.agents}/{skills,plans,plugins/cache}{,/**}'
          - '.claude/projects/*/{memory,*/tool-results}/*'
          - '.ssh/*.pub'
  action: auto_approve

- name: Editing the project
  priority: 100
  conditions:
    effect:
      any_of:
        - {does: {in: [write, use]}, place: {in: [project, scratch]}}
        - {does: delete, place: project, recursive: false}
        - {does: write, <<: *plans}
  action: auto_approve

- name: Deleting scratch files and build output
  priority: 100
  conditions:
    effect:
      does: delete
      any_of:
        - place: scratch
        - place: project
          subpath:
            glob:
              - '**/{node_modules,__pycache__,.pytest_cache,.mypy_cache,.ruff_cache,.turbo,.next,.nuxt,*.egg-info}{,/**}'
              - '{,apps/*/,packages/*/,crates/*/}{target,dist,build,_build,out,coverage,.cache,.venv,tmp}{,/**}'
              - '*/{target,dist,coverage}{,/**}'
              - '**/*.{pyc,o,tsbuildinfo}'
  action: auto_approve

- name: Builds, tests and local git
  description: These run code that the agent can edit. The strict pack asks instead.
  priority: 100
  conditions:
    effect:
      does: {in: [build, git]}
      place: {in: [project, scratch]}
  action: auto_approve

- name: Harmless variables
  priority: 100
  conditions:
    effect:
      any_of:
        - does: set
          name: {in: [CI, DEBUG, FORCE_COLOR, NO_COLOR, LANG, LC_ALL, TZ, TERM, NODE_ENV, MIX_ENV, RUST_LOG, RUST_BACKTRACE,
                      PYTHONUNBUFFERED, PYTHONDONTWRITEBYTECODE, CGO_ENABLED, GOOS, GOARCH]}
        - does: expand
          name: {in: [PATH, USER, SHELL, TERM, LANG, TMPDIR, OSTYPE, PIPESTATUS, CLAUDE_PROJECT_DIR, VIRTUAL_ENV, GOPATH]}
  action: auto_approve

- name: The agent's own bookkeeping
  priority: 100
  conditions:
    action:
      in:
        # Claude Code
        - tool.Agent
        - tool.AskUserQuestion
        - tool.BashOutput
        - tool.EnterPlanMode
        - tool.ListAgents
        - tool.Skill
        - tool.Task
        - tool.TaskCreate
        - tool.TaskGet
        - tool.TaskList
        - tool.TaskOutput
        - tool.TaskStop
        - tool.TaskUpdate
        - tool.TodoWrite
        - tool.ToolSearch
        # Codex
        - tool.clocksleep
        - tool.collaborationlist_agents
        - tool.collaborationspawn_agent
        - tool.collaborationwait_agent
        - tool.request_user_input
        - tool.request_user_input_async
        - tool.send_message_to_user_async
        - tool.update_plan
        # Gemini CLI
        - tool.ask_user
        - tool.invoke_agent
        - tool.list_background_processes
        - tool.read_background_output
        - tool.update_topic
        - tool.write_todos
        # Copilot CLI and OpenCode
        - tool.list_agents
        - tool.list_bash
        - tool.question
        - tool.read_agent
        - tool.read_bash
        - tool.report_intent
        - tool.skill
        - tool.stop_bash
        - tool.task
        - tool.todowrite
        - tool.tool_search_tool
  action: auto_approve

# ---- The rest

# Whatever a policy offers, no kind covers a command that sends, discards work or runs inline code.
- name: Everything else asks
  priority: 0
  conditions: {}
  action: require_approval
  approval:
    remember: 8h
    remember_kinds: [command, folder, host, tool]
