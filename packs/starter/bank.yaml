- name: Small transfers
  description: Transfers under 100 dollars or euros go through, up to 500 a day for each agent.
  priority: 110 # Above the general rule below, which would otherwise take these too.
  conditions:
    action: bank.transfer
    scope.amount: {greater_than: 0, less_than: 100}
    scope.currency: {in: [USD, EUR]}
  action: auto_approve
  limits:
    # Without a budget, fifty small transfers would add up to a large one. Past it, a person decides.
    - {sum: scope.amount, max: 500, per: 1d}

- name: Other banking
  description: A person approves anything else that touches money.
  priority: 100
  conditions:
    action: {starts_with: bank.}
  action: require_approval
