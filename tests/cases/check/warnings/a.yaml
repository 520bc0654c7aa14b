- name: Banking
  priority: 100
  conditions: {action: {starts_with: bank.}}
  action: require_approval
  approval: {timeout: 5m, escalate: {after: 10m, to: ops}}
- name: Small transfers
  priority: 90
  conditions: {action: bank.transfer, scope.amount: {less_than: 100}}
  action: auto_approve
- name: Refunds
  priority: 80
  conditions:
    scope.amount: {greater_than: 100, less_than: 10}
  action: deny
  approval: {quorum: 2}
- name: Slips
  priority: 70
  conditions:
    scop.amount: 1
    scope.amuont: 1
    now.weekday: {not_in: [saturday, sun]}
    agent.labels.tier: 1
    resource: {matches: "\.pdf$"}
  action: deny
- name: Reads
  priority: 50
  conditions: {action: file.read}
  action: auto_approve
  scope_template:
    max_size: 1,000
- name: Anything
  priority: -1
  conditions: {}
  action: auto_approve
