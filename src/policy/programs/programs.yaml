# What programs do, by their options and operands. docs/effects.md explains `does`.
#
# Each entry under `programs` has some of these keys:
#
# names          Programs, or subcommands of each program in `under`.
# does           What the command is. `bare` applies instead when it has no operand.
# operands       The role of each operand in turn; the last repeats. The default is `use`.
# default        The last operand, if it is left out.
# options        The options that take a value, by the role of that value.
# flags          Options that take none. Before a subcommand or task, any other could be hiding the real one.
# when           The options that make the command something worse.
# only           The other options that are understood. With this key, any unlisted one is too much.
# recursive      The options that reach below a folder, or `always`.
# in_place       The options that write each file that is read.
# may_run        Any of its first operands may be a command that it starts.
# whole_options  `-name` is one option, and not several letters.
# reads_folder   It reads the folder that it runs in, whatever its subcommand.
# skips          A word that starts with this character, before any subcommand, is neither that nor an operand.
#
# Roles: text and pattern are no file. list, read, search, write, delete and use are files, as are the sources of copy,
# move and link. filter chooses among files, tracked is a git revision or path, and folder is where the command runs.
# task and script are judged by their names; sed, awk, jq, method, remote and branch by their text. command and module
# start another command. count is a number that may be left out. variable is one that is printed. refused is never
# understood.

words:
  build: >-
    analyze bench build check clippy codegen compile coverage credo dialyzer doc docs fmt format generate lint lints
    prettier spec test tests tsc typecheck types validate verify vet
  publish: deploy publish unpublish push release ship upload merge yank
  send: send post sync submit notify mail email pay transfer
  discard: >-
    clear delete destroy discard drop erase flush force kill nuke prod production prune purge remove reset revert rm rollback
    truncate uninstall wipe
  code: eval evaluate exec execute shell bash sql command
  reveal: auth login password secret secrets token credentials

# Assigning one of these changes what later commands do, even without `export`.
steering_variables: >-
  *PATH *HOME *PROXY *OPTS *OPTIONS *PAGER *EDITOR *CONFIG IFS ENV PWD TMPDIR SHELL* BASH* GLOBIGNORE PS4 PROMPT* VISUAL
  POSIXLY_CORRECT NULLCMD READNULLCMD ZDOTDIR LD_* DYLD_* GIT_* GH_* SSH_* NODE_* NPM_* PYTHON* XDG_* LESS* CARGO_* RUST*

# These built-in commands assign variables.
assigning: declare export getopts let local mapfile read readarray readonly typeset unset

# The programs that run code, by how Sayso treats each.
interpreters:
  # Their scripts are read as the line itself is.
  shells: ash bash dash ksh mksh sh zsh
  # They run commands in a syntax of their own, or change what a later name runs, so the line is opaque.
  opaque: alias csh enable fish hash parallel powershell pwsh tcsh
  # They take commands from whoever types, if they are given nothing else to do.
  prompt_when_idle: sh bash zsh dash ksh fish python node deno ruby perl php lua pwsh
  # They may do so whatever they are given.
  prompt_always: ssh su irb ipython iex psql mysql sqlite mongosh redis-cli gdb
  # An approver can remember all of their scripts in a project at once: the agent writes them, so one is like another.
  remembered_whole: python python3 node tsx ts-node ruby bun

# Given alone, `--help` and `--version` do nothing. Nor do these options, for these programs.
version_options: {-v: node npm, -V: python python3}

# These commands print one harmless word, which is neither an option nor a path out of the folder.
prints_a_word:
  - git branch --show-current
  - git rev-parse --abbrev-ref HEAD
  - git rev-parse --short HEAD
  - git rev-parse HEAD
  - date +%s
  - date +%F
  - date +%Y-%m-%d
  - date +%Y%m%d
  - hostname
  - nproc
  - whoami

programs:
  # Commands that touch no file.
  - names: >-
      :, true, false, echo, pwd, cd, sleep, seq, yes, expr, basename, dirname, whoami, id, groups, uname, nproc,
      uptime, free, tty, cal, locale, getconf, tr, wait, which, type, whereis, lsof, pgrep, break, continue
    does: utility
    operands: [text]
  - {names: printf, does: utility, operands: [text], when: {code: -v}}
  - {names: date, does: utility, operands: [text], options: {text: -d --date -r, read: -f --file}, when: {admin: -s --set}}
  - {names: arch, does: code, bare: utility}
  - {names: hostname, does: admin, bare: utility, when: {admin: -F --file -b}}
  - {names: ps, does: utility, operands: [refused], options: {text: -o -p -u -U -C -t -g --pid --ppid --sort}, when: {code: -E}}
  - {names: 'aux, ax, auxw, auxww', under: ps, does: utility, operands: [refused], options: {text: --sort}}
  - {names: set, does: utility, bare: reveal, operands: [refused], only: -e -u -x -o}
  - {names: 'pipefail, errexit, nounset', under: set, does: utility, operands: [refused], only: -e -u -x}

  # Wrappers, as far as their own words go.
  - {names: 'nice, nohup, stdbuf, timeout, command', does: utility, operands: [text]}
  - {names: xargs, does: utility, operands: [text], only: -0 -r -t --no-run-if-empty --null, options: {text: -I -n -L -P}}
  - {names: time, does: utility, operands: [text], only: -p -v -l}
  - {names: env, does: utility, bare: reveal, operands: [text], only: ''}

  # Looking at names and sizes.
  - {names: 'ls, du, df', does: utility, operands: [list], default: ., options: {read: --files0-from --exclude-from}}
  - {names: 'stat, realpath, readlink', does: utility, operands: [list]}
  - {names: 'test, [', does: utility, operands: [list], whole_options: true, when: {code: -v -R}}
  - {names: tree, does: utility, operands: [list], default: ., options: {text: -L -I -P, write: -o}, when: {code: -R -H --fromfile}}
  - {names: find, does: utility, when: {code: -delete}}
  - {names: 'fd, fdfind', does: utility, operands: [text, list], when: {code: -x -X -l --exec --exec-batch}}
  - {names: file, does: utility, operands: [list], when: {code: -C -m -f --compile --magic-file --files-from}}

  # Reading files.
  - names: cat, tac, rev, nl, cmp, comm, paste, join, fold, fmt, column, expand, strings, od, hexdump, zcat, cksum, md5sum, shasum, sha1sum, sha256sum, sha512sum
    does: utility
    operands: [read]
  - {names: wc, does: utility, operands: [search]}
  - {names: 'head, tail', does: utility, operands: [read], options: {text: -n -c --lines --bytes}}
  - {names: cut, does: utility, operands: [read], options: {text: -d -f -c -b --delimiter --fields}}
  - {names: base64, does: utility, operands: [read], only: -d -D --decode, options: {text: -w, read: -i, write: -o}}
  - {names: diff, does: utility, operands: [read], recursive: always, options: {text: -x --exclude -I -U, read: -X}}
  - {names: uniq, does: utility, operands: [read, write], only: -c -d -u -i --count, options: {text: -f -s -w}}
  - {names: xxd, does: utility, operands: [read, write], only: -p -r -u -b -i, options: {text: -l -s -c -g}}
  - names: sort
    does: utility
    operands: [read]
    options: {text: -k -t --key --field-separator, write: -o -T --output --temporary-directory}
    when: {code: --compress-program --files0-from}
  - names: grep, egrep, fgrep
    does: utility
    operands: [pattern, search]
    default: .
    recursive: -r -R -d --recursive --dereference-recursive --directories
    options:
      text: -A -B -C -m --max-count --exclude --exclude-dir --after-context --before-context
      pattern: -e --regexp
      patterns: -f --file
      filter: --include
  - names: rg
    does: utility
    operands: [pattern, search]
    default: .
    recursive: always
    options:
      text: -A -B -C -m -M -t -T -r -j --type --type-not --max-count --max-depth --context --replace --sort
      pattern: -e --regexp
      patterns: -f --file
      filter: -g --glob --iglob
    when: {code: --pre --hostname-bin}
  - names: sed, gsed
    does: utility
    operands: [sed, read]
    only: -n -E -r -s -z -u --quiet --silent --regexp-extended
    options: {sed: -e --expression}
    in_place: -i --in-place
  - {names: 'awk, gawk, mawk', does: utility, operands: [awk, read], only: '', options: {text: -F -v}}
  - names: jq
    does: utility
    operands: [jq, read]
    only: -r -c -s -e -n -j -a -S -R -C -M --raw-output --compact-output --slurp --exit-status --null-input --sort-keys --tab
    options: {text: --indent}
  - {names: yq, does: utility, operands: [jq, read], only: -r -P -e, options: {text: -o}}

  # Changing files.
  - {names: mkdir, does: utility, operands: [write], options: {text: -m --mode}}
  - {names: touch, does: utility, operands: [write], options: {text: -t -d -r}}
  - {names: tee, does: utility, operands: [write]}
  - {names: mktemp, does: utility, operands: [write], only: -d -q}
  - {names: chmod, does: utility, operands: [text, write], only: -v, when: {admin: -R --recursive}}
  - {names: 'rmdir, unlink', does: utility, operands: [delete], only: -v}
  - {names: rm, does: utility, operands: [delete], recursive: -r -R --recursive}
  - {names: cp, does: utility, operands: [copy], only: -f -i -n -p -v -u, flags: &plain -H -L -P -T -d -k -l -r -s -x --force --verbose --symbolic --no-clobber --update, recursive: -r -R -a --recursive --archive}
  - {names: mv, does: utility, operands: [move], only: -f -i -n -v, flags: *plain, recursive: always}
  - {names: ln, does: utility, operands: [link], only: -s -f -n -v, flags: *plain, recursive: always}

  # Reading the web.
  - names: curl
    does: utility
    operands: [fetch]
    only: -s -S -L -f -i -I -v --silent --show-error --location --fail --head --compressed
    options: {text: -m --max-time --retry, write: -o --output, method: -X --request}

  # Git. An unknown subcommand may be an alias for anything.
  - names: git
    does: code
    bare: utility
    only: -P --no-pager --no-optional-locks --version
    options: {folder: -C}
    reads_folder: true
  - names: >-
      status, rev-parse, rev-list, merge-base, ls-files, ls-tree, check-ignore, check-attr, describe, shortlog, show-ref,
      for-each-ref, name-rev, count-objects, cherry, version, stash list, worktree list, remote get-url, submodule status
    under: git
    does: utility
    operands: [text]
    when: {code: --output --exclude-from}
  - names: log, show, diff, diff-tree, blame, cat-file, range-diff, reflog, reflog show, stash show
    under: git
    does: utility
    operands: [tracked]
    recursive: always
    options: {text: -S -G -n --grep --author --since --until, tracked: -L, write: --output, read: --contents}
    when: {code: --ext-diff -O}
  - names: grep
    under: git
    does: utility
    operands: [pattern, tracked]
    recursive: always
    options: {text: -A -B -C -m, pattern: -e, patterns: -f}
    when: {code: -O --open-files-in-pager --no-index --untracked}
  - {names: ls-remote, under: git, does: utility, operands: [remote], only: -h -t -q --heads --tags --refs --exit-code --symref}
  - {names: remote, under: git, does: admin, bare: utility}
  - {names: remote show, under: git, does: utility, operands: [remote]}
  - {names: symbolic-ref, under: git, does: utility, operands: [text, refused], only: -q --short --quiet}
  - {names: config, under: git, does: utility, operands: [text, refused], only: -l --get --get-all --list --local --show-origin}
  - names: branch
    under: git
    does: git
    bare: utility
    operands: [text]
    options: {text: --contains --list --merged --no-merged --points-at --sort --format}
    when: {git: -u --set-upstream-to --unset-upstream, discard: -D -M -C -f --force, code: --edit-description}
  - names: tag
    under: git
    does: git
    bare: utility
    operands: [text]
    options: {text: -m --contains --points-at --sort, read: -F --file}
    when: {discard: -d -f --delete --force}
  - {names: add, under: git, does: git, when: {code: -e --edit --pathspec-from-file}}
  - names: commit
    under: git
    does: git
    options: {text: -m --message --author --date --fixup --trailer, read: -F -t --file --template}
    when: {code: --pathspec-from-file}
  - {names: 'stash, stash push, stash save, stash pop, stash apply', under: git, does: git, operands: [text], options: {text: -m --message}}
  - names: merge, cherry-pick, revert, rebase
    under: git
    does: git
    operands: [text]
    options: {text: -m --message, read: -F --file}
    when: {code: -x -i -s --exec --interactive --strategy, discard: --abort --skip}
  - names: fetch, pull
    under: git
    does: git
    operands: [remote]
    only: -q -p -t -v -r --all --prune --tags --no-tags --quiet --rebase --no-rebase --ff-only --no-edit --unshallow --autostash
    options: {text: --depth}
  - names: checkout
    under: git
    does: git
    operands: [branch]
    only: -q --quiet --track --no-track --detach
    options: {text: -b}
    when: {discard: -- -f -B -p -m --force --patch --ours --theirs --merge}
  - {names: switch, under: git, does: git, operands: [text], when: {discard: -f -C --force --force-create --discard-changes}}
  - {names: reset, under: git, does: git, operands: [text], when: {discard: --hard --merge --keep}}
  - {names: rm, under: git, does: git, operands: [delete], recursive: -r, when: {discard: -f --force, code: --pathspec-from-file}}
  - {names: mv, under: git, does: git, operands: [move], only: -v -k, flags: -f -n --force --verbose --dry-run}
  - {names: worktree add, under: git, does: git, operands: [write, text], options: {text: -b}, when: {discard: -B -f --force}}
  - {names: worktree, under: git, does: discard}
  - {names: init, under: git, does: program, when: {code: --template --separate-git-dir}}
  - names: restore, clean, stash drop, stash clear, reflog expire, reflog delete, reflog drop, gc, prune, filter-branch, update-ref
    under: git
    does: discard
  - {names: 'push, send-email, send-pack, clone, submodule, lfs', under: git, does: send}
  - {names: 'credential', under: git, does: reveal}

  # GitHub. Whatever is not listed as reading changes something there.
  - {names: 'gh, gh pr, gh issue, gh run, gh repo, gh release, gh workflow, gh auth, gh label', does: send, options: {text: -R --repo}}
  - names: >-
      pr view, pr list, pr diff, pr checks, pr status, issue view, issue list, issue status, run view, run list, run watch,
      repo view, repo list, release view, release list, workflow view, workflow list, label list, search, status
    under: gh
    does: utility
    operands: [text]
    options: {text: -R --repo --json --search -S, jq: -q --jq}
    when: {code: -t --template}
  - {names: auth status, under: gh, does: utility, operands: [text], when: {reveal: -t --show-token}}
  - {names: auth token, under: gh, does: reveal}
  - names: api
    under: gh
    does: utility
    operands: [remote]
    only: -i --include --paginate --slurp --silent
    options: {jq: -q --jq, method: -X --method, text: --cache -H --header}
    when: {send: -f -F --field --raw-field --input --hostname}

  # Compilers, test runners, linters and formatters.
  - names: >-
      tsc, tsgo, vue-tsc, eslint, prettier, biome, oxlint, stylelint, jest, vitest, mocha, ava, knip, pytest, py.test, unittest,
      mypy, pyright, ruff, black, isort, flake8, pylint, py_compile, compileall, gofmt, goimports, golangci-lint,
      staticcheck, rustc, rustfmt, gcc, g++, cc, clang, clang++, javac, ctest, rspec, rubocop, phpunit, shellcheck, markdownlint
    does: build
    options: {write: -o --output --outDir --outfile}
    when: {code: --exec --eval --command -wrapper, send: --pastebin -T -D, discard: --basetemp}
  - {names: 'tox, nox', does: build, operands: [task], options: {task: -e -s}}
  - {names: 'vite, next, astro, playwright, nuxt, webpack, nx, mise, mix, swift, dotnet, deno', does: build, bare: program, operands: [task, use], when: {code: -c -e --command --eval, discard: --emptyOutDir}}
  - {names: 'turbo, just, task, rake', does: build, bare: program, operands: [task], options: {text: --filter -F}, when: {code: -c -e --command --execute}}
  - {names: 'run', under: turbo nx mise, does: build, bare: program, operands: [task], options: {text: --filter -F -run}, whole_options: true}
  - {names: 'make, ninja', does: build, operands: [task], options: {folder: -C --directory, count: -j, script: -f --file --makefile}, when: &make {code: -E --eval, reveal: -p --print-data-base, send: --scan}}
  - {names: 'gradle, gradlew, mvn, mvnw', does: build, operands: [task], options: {script: -f --file}, when: *make}
  - {names: cargo, does: program, skips: '+', operands: [task, use], flags: -q -v --quiet --locked --offline, when: {code: --config -Z}}
  - {names: run, under: cargo, does: program, options: {task: --bin --example}, flags: -q --quiet --release, when: {code: --config -Z}}
  - {names: 'owner, login, install', under: cargo, does: admin}
  - names: build, check, test, nextest, clippy, fmt, doc, bench, tree, metadata
    under: cargo
    does: build
    when: {code: --config -Z}
  - {names: go, does: program, operands: [task, use]}
  - names: build, test, vet, fmt, list, doc, version, mod tidy, mod verify, mod download
    under: go
    does: build
    whole_options: true
    options: {text: -run -bench -skip, folder: -C, write: -o}
    when: {code: -exec -toolexec -vettool --exec --toolexec --vettool}
  - {names: go mod, does: install}
  - {names: go env, does: utility, operands: [text], only: ''}

  # Package managers, and the tasks that they run.
  - names: npm, pnpm, yarn, bun
    does: build
    bare: install
    may_run: true
    operands: [task, use]
    options: &workspaces {text: --filter -F --workspace, folder: -C --cwd --dir --prefix}
    flags: &quiet -s -r -v --silent --recursive --parallel --if-present --workspaces --bun
    when: {code: -e -p -c --eval --print --script-shell --node-options, admin: -g --global}
  - names: run, run-script
    under: npm pnpm yarn bun
    does: build
    bare: utility
    operands: [task, use]
    options: *workspaces
    flags: *quiet
    when: {code: --script-shell --node-options --eval}
  - {names: 'test, t', under: npm pnpm yarn bun, does: build, options: *workspaces, when: {code: --script-shell --node-options}}
  - {names: 'ls, list, view, info, why, outdated', under: npm pnpm, does: utility, operands: [remote], when: {code: --registry --userconfig}}
  - {names: 'install, i, ci, add, update, remove, uninstall', under: npm pnpm yarn bun, does: install, options: *workspaces, when: {admin: -g --global --registry --location}}
  - {names: 'config, set, token, login, adduser, owner, access, link, version, dist-tag, deprecate, unpublish', under: npm pnpm yarn bun, does: admin}
  - {names: 'pip, pip3, pipx, uv, poetry, bundle, composer, uv pip', does: program, operands: [task, use]}
  - {names: 'install, add, sync, lock, pip install', under: pip pip3 uv poetry bundle composer, does: install, when: {admin: --user --break-system-packages --index-url -i}}
  - {names: 'list, show, freeze', under: pip pip3, does: utility, operands: [text], only: -v -f}
  - {names: 'npx, bunx, pnpm exec, npm exec, npm x, yarn exec, bun x, uv run, poetry run, bundle exec', does: build, bare: code, operands: [command], only: &launcher -y -q --yes --no-install --bun --quiet --frozen --no-sync}
  - {names: 'exec, x', under: mise, does: build, bare: code, operands: [command], only: *launcher, may_run: true}
  - {names: 'pnpm dlx, yarn dlx, uvx, uv tool run, pipx run', does: program, bare: code, operands: [command], only: -q --silent}
  - {names: yarn workspace, does: program, operands: [text, task, use], may_run: true}
  - {names: uv tool, does: admin}

  # Interpreters. With no script they read code from their input.
  - names: python, python3
    does: script
    bare: code
    operands: [script, use]
    only: -u -B -O -E -s -I -q
    options: {module: -m, text: -W}
  - {names: 'node, tsx, ts-node, ruby, perl, php, lua, elixir, Rscript', does: script, bare: code, operands: [script, use], only: --no-warnings --enable-source-maps}
  - {names: 'sh, bash, zsh, dash', does: script, bare: code, operands: [script, use], only: -e -u -x -n}
  - {names: 'source, .', does: script, bare: code, operands: [script, use], only: ''}

  # What no remembered kind ever covers.
  - {names: printenv, does: utility, bare: reveal, operands: [variable]}
  - {names: 'export, declare, typeset, history, security, pass, vault, pbpaste', does: reveal, operands: [text]}
  - {names: op, does: reveal, operands: [text], may_run: true}
  - names: >-
      eval, exec, trap, builtin, local, readonly, unset, let, read, mapfile, readarray, getopts, shopt, pushd, popd, [[, watch,
      flock, strace, ltrace, setsid, busybox, screen, script, expect, osascript, vi, vim, nvim, emacs, ed, ex, less, man, gdb,
      patch, sqlite3, timeit, pdb, code, runpy, tmux, claude, codex, gemini, copilot, opencode
    does: code
  - {names: 'capture-pane, list-sessions, list-windows, list-panes, ls, has-session', under: tmux, does: program, operands: [refused], options: {text: -t -S -E}, only: -p -a -J -e}
  - names: >-
      sudo, doas, su, pkexec, runuser, chroot, chown, chgrp, kill, pkill, killall, systemctl, service, launchctl, crontab, at,
      mount, umount, apt, apt-get, dnf, yum, brew, shutdown, reboot, sayso, docker, podman, docker-compose, open, xdg-open
    does: admin
  - {names: docker compose, does: admin}
  - {names: 'ps, images, version, compose ps', under: docker podman, does: utility, operands: [text]}
  - {names: 'dd, shred, truncate, wipefs, mkfs, rimraf, del, trash, tar, unzip, gzip, gunzip, zip, install, rename', does: discard}
  - names: >-
      ssh, scp, sftp, rsync, ftp, nc, ncat, netcat, socat, telnet, wget, http, https, xh, dig, nslookup, host, ping, mail, sendmail,
      aws, gcloud, gsutil, az, kubectl, helm, terraform, tofu, pulumi, ansible, ansible-playbook, flyctl, fly, vercel, netlify,
      wrangler, heroku, firebase, supabase, stripe, glab, twine, psql, mysql, mongosh, redis-cli, rclone, ngrok, http.server
    does: send

# The programs that run the rest of their arguments, and how to find where that rest starts. What a wrapper's own words
# do is under `programs`, and one that is not there is an unknown program.
#
# runs               What it does with the rest: runs it as a `command` (the default), as a `command_with_input` to
#                    which it adds arguments, or joined into a `script` for a shell; or `nothing`.
# short_flags        The letters of the options that take no value, and `long_flags` their names.
# short_values       The letters of the options that take one, and `long_values` their names. Any option that is in none
#                    of these makes the line opaque.
# script_option      The option, short and long, whose value is a script.
# splits_script      It splits that value by rules of its own, which makes the line opaque.
# operands           How many operands come before the command.
# transparent        With no option it changes nothing about the command that matters to a policy.
# defaults_to_shell  With no command it starts a shell, which reads standard input.
wrappers:
  - {names: '! builtin busybox coproc noglob nohup'}
  - {names: setsid, short_flags: cfw, long_flags: ctty fork wait}
  - {names: command, short_flags: pVv, transparent: true}
  - {names: exec, short_flags: cl, short_values: a}
  - {names: eval, runs: script}
  - names: env
    short_flags: iv
    long_flags: debug ignore-environment null
    short_values: aCPu
    long_values: argv0 chdir unset
    script_option: [S, split-string]
    transparent: true
    splits_script: true
  - names: sudo doas pkexec
    short_flags: ABbEeHiKkLlNnPSsVv
    long_flags: >-
      askpass background bell edit list login non-interactive preserve-env preserve-groups reset-timestamp set-home shell
      stdin validate
    short_values: aCcDghpRrTtUu
    long_values: auth-type chdir chroot close-from command-timeout group host other-user prompt role type user
    defaults_to_shell: true
  - names: su runuser
    short_flags: flmPp
    long_flags: fast login preserve-environment pty
    runs: nothing
    short_values: Ggsuw
    long_values: group shell supp-group user
    script_option: [c, command]
    operands: 1
    defaults_to_shell: true
  - names: xargs
    short_flags: eiloprtx
    long_flags: eof exit interactive max-lines no-run-if-empty null open-tty replace verbose
    runs: command_with_input
    short_values: adEIJLnPRSs
    long_values: arg-file delimiter max-args max-chars max-procs process-slot-var
  - {names: nice, short_values: 'n', long_values: adjustment, transparent: true}
  - {names: ionice, short_flags: t, long_flags: ignore, short_values: cn, long_values: class classdata}
  - {names: stdbuf, short_values: eio, long_values: error input output}
  - {names: caffeinate, short_flags: dimsu, short_values: tw}
  - names: strace ltrace
    short_flags: CcDdFfikqrTtvwxyZz
    long_flags: follow-forks summary summary-only
    short_values: abEeIOoPpSsUuX
    long_values: output
  - names: time
    short_flags: ahlpqv
    long_flags: append portability quiet verbose
    short_values: fo
    long_values: format output
    transparent: true
  - names: timeout
    short_flags: fpv
    long_flags: foreground preserve-status verbose
    short_values: ks
    long_values: kill-after signal
    operands: 1
    transparent: true
  - {names: chrt taskset, short_flags: abcdfiopRrv, long_flags: all-tasks batch cpu-list fifo idle other pid rr, operands: 1}
  - {names: chroot, long_flags: skip-chdir, long_values: groups userspec, operands: 1, defaults_to_shell: true}
  - names: flock
    short_flags: eFnosux
    long_flags: close exclusive no-fork nonblock shared unlock verbose
    short_values: Ew
    long_values: conflict-exit-code timeout wait
    script_option: [c, command]
    operands: 1
  - names: watch
    short_flags: bcdegptwx
    long_flags: beep chgexit color differences errexit exec no-title no-wrap precise
    runs: script
    short_values: nq
    long_values: equexit interval
  - names: ssh
    short_flags: AaCfGgKkMNnqsTtVvXxYy
    runs: script
    short_values: BbcDEeFIiJLlmOoPpQRSWw
    operands: 1
    defaults_to_shell: true
