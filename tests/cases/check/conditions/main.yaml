- name: paths
  action: deny
  conditions:
    Scope.amount: 1
    scope..amount: 1
    scope.to[0]: a
    "scope.amount ": 1
    now.minute: 1
    agent.name: a
- name: operators
  action: deny
  conditions:
    a: {greater_then: 5}
    b: {gte: 5}
    c: {not_contains: x}
    d: {resembles: x}
    scope: {amount: {less_than: 5}}
    e: {}
    f: {starts_with: x, startsWith: y}
    g: {less_than: 5, ignore_case: true}
    h: {less_than: 1,000}
- name: operands
  action: deny
  conditions:
    a:
      less_than: 1,000
    b: [x, y]
    c:
    d: {in: []}
    e: {in: "x, y"}
    f: {equals: [x]}
    g: {exists: yes}
    h: {starts_with: ""}
    i: {within: ../data}
    j: {any_command: [""]}
    k: {equals: "C:\data"}   # A comment.
- name: listed
  action: deny
  conditions:
    - action: a
