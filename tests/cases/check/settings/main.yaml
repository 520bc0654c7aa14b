- name: values
  conditions: {}
  action: auto_approve
  priority: 1.5
  enabled: no
  agent_id: []
  scope_template: {ttl: soon, max_uses: 0, maxUses: 2, max_rows: }
  approval:
    quorum: 0
    timeout: 1 week
    channels: [telegramm]
    escalate: {after: 5m}
  limits:
    - {count: 5}
    - {count: 5, sum: amount, per: 1h}
    - {sum: amount, max: -1, per: 1h, over: auto_approve}
    - {sum: now.hour, max: 1, per: 1h}
- name: misplaced
  conditions: {}
  action: require_approval
  limits: [{count: 5, per: 1h}]
