# Each group is a policy set, and requests with the decisions that they must get.
# `doubts` names policies and is empty unless given; `scope` is checked where it is given.
# The engine's tests and the server's both run this file, so nothing here depends on the agent or the time.

- group: a typical set
  policies:
    - {name: wreckers, priority: 900, action: deny,
       conditions: {action: shell.execute, scope.command: {matches: '.*(rm -rf|mkfs).*'}}}
    - {name: petty cash, priority: 30, action: auto_approve,
       conditions: {action: bank.transfer, scope.amount: {less_than: 250}, scope.currency: {in: [GBP, CHF]}}}
    - {name: money, priority: 20, action: require_approval, conditions: {action: {starts_with: bank.}}}
    - {name: colleagues, priority: 20, action: auto_approve, scope_template: {max_emails: 3, ttl: 900},
       conditions: {action: email.send, context.recipient: {matches: '@corp\.test$'}}}
    - {name: notes, priority: 10, action: auto_approve, scope_template: {allowed_extensions: [.md, .rst]},
       conditions: {action: file.read, scope.max_size: {less_than: 4096}}}
  cases:
    - {request: {action: bank.transfer, scope: {amount: 249.99, currency: CHF}}, decision: auto_approve, policy: petty cash}
    - {request: {action: bank.transfer, scope: {amount: 250, currency: CHF}}, decision: require_approval, policy: money}
    - {request: {action: bank.transfer, scope: {amount: "12.50", currency: GBP}}, decision: auto_approve, policy: petty cash}
    - {request: {action: bank.transfer, scope: {amount: "2e1", currency: GBP}}, decision: require_approval, policy: money}
    - {request: {action: bank.transfer, scope: {amount: "007", currency: GBP}}, decision: require_approval, policy: money}
    - {request: {action: bank.transfer, scope: {amount: "1,000", currency: GBP}}, decision: require_approval, policy: money}
    - {request: {action: bank.transfer, scope: {currency: GBP}}, decision: require_approval, policy: money}
    - {request: {action: email.send, context: {recipient: desk@corp.test}}, decision: auto_approve, policy: colleagues,
       scope: {max_emails: 3, ttl: 900}}
    - {request: {action: email.send, ttl: 45, scope: {max_emails: 2}, context: {recipient: desk@corp.test}},
       decision: auto_approve, policy: colleagues, scope: {max_emails: 2, ttl: 45}}
    - {request: {action: email.send, scope: {max_emails: -1}, context: {recipient: desk@corp.test}},
       decision: auto_approve, policy: colleagues, scope: {max_emails: 3, ttl: 900}}
    - {request: {action: email.send, context: {recipient: desk@corp.test.example.org}}, decision: deny, policy: null}
    - {request: {action: file.read, scope: {max_size: 100, allowed_extensions: [.key, .rst]}}, decision: auto_approve,
       policy: notes, scope: {max_size: 100, allowed_extensions: [.rst]}}
    - {request: {action: shell.execute, scope: {command: "true\nmkfs /dev/sda"}}, decision: deny, policy: wreckers}
    - {request: {action: nobody.knows}, decision: deny, policy: null}

- group: what cannot be checked is not approved
  policies:
    - {name: keys, priority: 5, action: deny, conditions: {resource: {contains: id_rsa}}}
    - {name: live data, priority: 4, action: require_approval, conditions: {action: sql.run, context.stage: live}}
    - {name: rivals, priority: 3, action: deny,
       conditions: {action: doc.share, scope.with: {exists: true, any: {ends_with: "@rival.test"}}}}
    - {name: boot files, priority: 2, action: deny, conditions: {action: file.write, resource: {starts_with: "file:/boot"}}}
    - {name: reviewed, priority: 1, action: require_approval, conditions: {action: sql.run, scope.writes: {exists: true}}}
    - {name: otherwise, action: auto_approve, conditions: {}}
    - {name: too late, priority: -1, action: deny, conditions: {action: clock.read, context.zone: mars}}
  cases:
    - {request: {action: clock.read}, decision: auto_approve, policy: otherwise}
    - {request: {action: sql.run, context: {stage: test}}, decision: auto_approve, policy: otherwise}
    - {request: {action: sql.run, context: {stage: live}}, decision: require_approval, policy: live data}
    - {request: {action: sql.run}, decision: require_approval, policy: otherwise, doubts: [live data]}
    - {request: {action: sql.run, context: {stage: null}}, decision: require_approval, policy: otherwise, doubts: [live data]}
    - {request: {action: sql.run, context: {stage: [live]}}, decision: require_approval, policy: otherwise, doubts: [live data]}
    - {request: {action: sql.run, context.stage: test}, decision: require_approval, policy: otherwise, doubts: [live data]}
    - {request: {action: sql.run, scope: {writes: 1}}, decision: require_approval, policy: reviewed, doubts: [live data]}
    - {request: {action: doc.share}, decision: auto_approve, policy: otherwise}
    - {request: {action: doc.share, scope: {with: []}}, decision: auto_approve, policy: otherwise}
    - {request: {action: doc.share, scope: {with: [7, pr@rival.test]}}, decision: deny, policy: rivals}
    - {request: {action: doc.share, scope: {with: pr@rival.test}}, decision: require_approval, policy: otherwise, doubts: [rivals]}
    - {request: {action: doc.share, scope: {with: [[pr@rival.test]]}}, decision: require_approval, policy: otherwise, doubts: [rivals]}
    - {request: {action: file.write, resource: "file:/srv/../boot/grub"}, decision: require_approval, policy: otherwise,
       doubts: [boot files]}
    - {request: {action: file.write, resource: "file:/srv/%2E%2e%2fboot"}, decision: require_approval, policy: otherwise,
       doubts: [boot files]}
    - {request: {action: file.write, resource: "file:/srv/a..b"}, decision: auto_approve, policy: otherwise}

- group: negation, ties and extra fields
  policies:
    - {name: not frozen, action: auto_approve, conditions: {action: deploy, state: {not_equals: frozen}}}
    - {name: other deploys, action: require_approval, conditions: {action: deploy}}
    - {name: switched off, priority: 9, enabled: false, action: deny, conditions: {}}
    - {name: regions, action: auto_approve, conditions: {context.region: {in: ["NO", dk], ignore_case: true}}}
    - {name: first stop, action: auto_approve, conditions: {scope.stops.0.city: Oslo}}
    - {name: account, action: auto_approve, conditions: {account: {in: [9007199254740993, 1]}}}
  cases:
    - {request: {action: deploy, state: open}, decision: auto_approve, policy: not frozen}
    - {request: {action: deploy, state: frozen}, decision: require_approval, policy: other deploys}
    - {request: {action: deploy, state: 0}, decision: require_approval, policy: other deploys}
    - {request: {action: deploy}, decision: require_approval, policy: other deploys}
    - {request: {action: deploy, scope: {state: open}}, decision: require_approval, policy: other deploys}
    - {request: {action: ship, context: {region: DK}}, decision: auto_approve, policy: regions}
    - {request: {action: ship, context: {region: false}}, decision: deny, policy: null}
    - {request: {action: ship, scope: {stops: [{city: Oslo}]}}, decision: auto_approve, policy: first stop}
    - {request: {action: ship, scope: {stops: [{city: Bergen}, {city: Oslo}]}}, decision: deny, policy: null}
    - {request: {action: pay, account: 9007199254740993}, decision: auto_approve, policy: account}
    - {request: {action: pay, account: 9007199254740992}, decision: deny, policy: null}
    - {request: {action: pay, account: 1.0}, decision: auto_approve, policy: account}
    - {request: {action: pay, account: "1"}, decision: deny, policy: null}

- group: a negated test is about every request
  policies:
    - {name: strangers, action: deny, conditions: {context.team: {not_in: [ops, data]}}}
    - {name: unticketed, action: deny, conditions: {context.ticket: {exists: true, not_matches: '^T-\d+$'}}}
    - {name: otherwise, action: auto_approve, conditions: {}}
  cases:
    - {request: {action: run, context: {team: ops, ticket: T-12}}, decision: auto_approve, policy: otherwise}
    - {request: {action: run, context: {team: ops, ticket: soon}}, decision: deny, policy: unticketed}
    - {request: {action: run, context: {team: sales}}, decision: deny, policy: strangers}
    - {request: {action: run}, decision: require_approval, policy: otherwise, doubts: [strangers]}

- group: paths, lists and ranges
  policies:
    - {name: exports, action: auto_approve, conditions: {resource: {within: "file:/srv/out/"}}}
    - {name: manual, action: auto_approve, conditions: {resource: {starts_with: "file:/usr/doc/"}}}
    - {name: guide, action: auto_approve, conditions: {resource: {within: "https://corp.test/guide"}}}
    - {name: insiders, action: auto_approve, conditions: {scope.to: {all: {ends_with: "@corp.test"}, ignore_case: true}}}
    - {name: batch, action: auto_approve, conditions: {scope.rows: {greater_than_or_equal: 1, less_than_or_equal: 10}}}
  cases:
    - {request: {action: read, resource: "file:/srv/out"}, decision: auto_approve, policy: exports}
    - {request: {action: read, resource: "file:///srv//out/old/../new.csv"}, decision: auto_approve, policy: exports}
    - {request: {action: read, resource: "file:/srv/outbox"}, decision: deny, policy: null}
    - {request: {action: read, resource: "file:/srv/out/../keys"}, decision: deny, policy: null}
    - {request: {action: read, resource: "file:/srv/out/%2e%2e/keys"}, decision: deny, policy: null}
    - {request: {action: read, resource: 'file:/srv/out/..\keys'}, decision: deny, policy: null}
    - {request: {action: read, resource: "file:/usr/doc/sed"}, decision: auto_approve, policy: manual}
    - {request: {action: read, resource: "file:/usr/doc/../../etc/shadow"}, decision: deny, policy: null}
    - {request: {action: read, resource: "https://corp.test/guide?page=2"}, decision: auto_approve, policy: guide}
    - {request: {action: read, resource: "https://rival.test/../corp.test/guide"}, decision: deny, policy: null}
    - {request: {action: read, resource: "https://corp.test/admin?/../guide"}, decision: deny, policy: null}
    - {request: {action: mail, scope: {to: [a@corp.test, B@CORP.TEST]}}, decision: auto_approve, policy: insiders}
    - {request: {action: mail, scope: {to: [a@corp.test, b@rival.test]}}, decision: deny, policy: null}
    - {request: {action: mail, scope: {to: []}}, decision: deny, policy: null}
    - {request: {action: load, scope: {rows: 1}}, decision: auto_approve, policy: batch}
    - {request: {action: load, scope: {rows: 10}}, decision: auto_approve, policy: batch}
    - {request: {action: load, scope: {rows: 10.5}}, decision: deny, policy: null}

- group: shell lines
  policies:
    - {name: no pushing, action: deny, conditions: {scope.command: {any_command: [git push]}}}
    - {name: looking, action: auto_approve, conditions: {scope.command: {every_command: [cd, git status, gh api]}}}
    - {name: the rest, action: require_approval, conditions: {action: shell.execute}}
  cases:
    - {request: {action: shell.execute, scope: {command: cd /srv && git status}}, decision: auto_approve, policy: looking}
    - {request: {action: shell.execute, scope: {command: "bash -lc 'gh api user'"}}, decision: auto_approve, policy: looking}
    - {request: {action: shell.execute, scope: {command: cd /srv && python3 job.py}}, decision: require_approval, policy: the rest}
    - {request: {action: shell.execute, scope: {command: git status > notes}}, decision: require_approval, policy: the rest}
    - {request: {action: shell.execute, scope: {command: git status; sudo git -C /srv push}}, decision: deny, policy: no pushing}
    - {request: {action: shell.execute, scope: {command: $TOOL push}}, decision: require_approval, policy: the rest,
       doubts: [no pushing]}

- group: narrowing
  policies:
    - {name: queries, action: auto_approve, conditions: {action: query},
       scope_template: {min_age: 18, blocked_tables: [pay], mode: read, page: {max_rows: 50}, max_uses: 3}}
    - {name: exports, action: require_approval, conditions: {action: export}, scope_template: {max_rows: 100}}
    - {name: pings, action: auto_approve, conditions: {action: ping}}
  cases:
    - {request: {action: query, scope: {min_age: 5, blocked_tables: [hr], mode: write, page: {max_rows: 80, at: 2}, max_uses: 9}},
       decision: auto_approve, policy: queries,
       scope: {min_age: 18, blocked_tables: [hr, pay], mode: read, page: {max_rows: 50, at: 2}, max_uses: 3}}
    - {request: {action: query, scope: {min_age: 30, page: all, max_uses: 2}}, decision: auto_approve, policy: queries,
       scope: {min_age: 30, blocked_tables: [pay], mode: read, page: {max_rows: 50}, max_uses: 2}}
    - {request: {action: export, scope: {max_rows: 5000}}, decision: require_approval, policy: exports, scope: {max_rows: 100}}
    - {request: {action: ping, scope: {ttl: 1d, max_uses: 50}}, decision: auto_approve, policy: pings, scope: {ttl: 3600, max_uses: 1}}

- group: no spelling passes a denial
  policies:
    - {name: console, action: deny, conditions: {resource: {within: "https://blocked.example/admin"}}}
    - {name: private, action: deny, conditions: {resource: {within: "file:/srv/privé"}}}
    - {name: plans, action: deny, conditions: {resource: {within: "file:/srv/top secret"}}}
    - {name: windows, action: deny, conditions: {resource: {within: "C:/keys"}}}
    - {name: portal, action: auto_approve, conditions: {resource: {within: "https://corp.test/login"}}}
    - {name: otherwise, action: auto_approve, conditions: {}}
  cases:
    - {request: {action: get, resource: "https://BLOCKED.example/admin"}, decision: deny, policy: console}
    - {request: {action: get, resource: "https://blocked.example:443/admin"}, decision: deny, policy: console}
    - {request: {action: get, resource: "https://blocked.example./admin/users"}, decision: deny, policy: console}
    - {request: {action: get, resource: "https://blocked.example/%61dmin"}, decision: deny, policy: console}
    - {request: {action: get, resource: "https://u@blocked.example/admin"}, decision: require_approval, policy: otherwise,
       doubts: [console]}
    - {request: {action: get, resource: "https://blocked.example/help"}, decision: auto_approve, policy: otherwise}
    - {request: {action: get, resource: "file:/srv/prive\u0301/a"}, decision: require_approval, policy: otherwise,
       doubts: [private]}
    - {request: {action: get, resource: "file:/srv/top%20secret/a"}, decision: require_approval, policy: otherwise,
       doubts: [plans]}
    - {request: {action: get, resource: "c:/keys/a"}, decision: deny, policy: windows}
    - {request: {action: get, resource: "https://corp.test/login?next=%2Fhome"}, decision: auto_approve, policy: portal}

- group: alternatives
  policies:
    - {name: unsafe, action: deny, conditions: {action: migrate, none_of: [{scope.env: dev}, {scope.dry_run: true}]}}
    - {name: outside, action: deny, conditions: {any_of: [{scope.zone: dmz}, {scope.peer: {ip_in: [0.0.0.0/1]}}]}}
    - {name: crm, action: auto_approve,
       conditions: {any_of: [{action: {glob: "crm.*"}}, {action: migrate, any_of: [{scope.env: dev}, {scope.dry_run: true}]}]}}
    - {name: the rest, action: require_approval, conditions: {}}
  cases:
    - {request: {action: migrate, scope: {env: dev}}, decision: auto_approve, policy: crm}
    - {request: {action: migrate, scope: {env: prod, dry_run: false}}, decision: deny, policy: unsafe}
    - {request: {action: migrate, scope: {env: prod}}, decision: require_approval, policy: the rest, doubts: [unsafe]}
    - {request: {action: crm.read}, decision: auto_approve, policy: crm}
    - {request: {action: crm.read, scope: {zone: dmz}}, decision: deny, policy: outside}
    - {request: {action: crm.read, scope: {zone: lan}}, decision: require_approval, policy: crm, doubts: [outside]}

- group: keys with dots
  policies:
    - {name: quoted, action: deny, conditions: {'scope.labels["app.example/tier"]': prod}}
    - {name: unquoted, action: deny, conditions: {scope.labels.app.tier: {exists: true, equals: prod}}}
    - {name: a field named any_of, action: deny, conditions: {any_of: x}}
    - {name: otherwise, action: auto_approve, conditions: {}}
  cases:
    - {request: {action: run, scope: {labels: {app.example/tier: prod}}}, decision: deny, policy: quoted}
    - {request: {action: run, scope: {labels: {app.example/tier: dev}}}, decision: auto_approve, policy: otherwise}
    - {request: {action: run, scope: {labels: {app.tier: prod}}}, decision: require_approval, policy: otherwise, doubts: [unquoted]}
    - {request: {action: run, scope: {labels: {app.tier: prod, app: {tier: dev}}}}, decision: require_approval,
       policy: otherwise, doubts: [unquoted]}
    - {request: {action: run, any_of: x}, decision: deny, policy: a field named any_of}
