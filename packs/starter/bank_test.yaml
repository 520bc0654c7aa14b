- name: a small transfer goes through
  request: {action: bank.transfer, scope: {amount: 99.99, currency: EUR}}
  decision: auto_approve
  policy: Small transfers
  scope: {amount: 99.99, currency: EUR}

- name: a transfer of 100 waits for a person
  request: {action: bank.transfer, scope: {amount: 100, currency: USD}}
  decision: require_approval
  policy: Other banking

- name: a negative amount is not small
  request: {action: bank.transfer, scope: {amount: -5000, currency: USD}}
  decision: require_approval

- name: nor is a missing one
  request: {action: bank.transfer, scope: {currency: USD}}
  decision: require_approval

- name: another currency waits for a person
  request: {action: bank.transfer, scope: {amount: 5, currency: BTC}}
  decision: require_approval
