- name: Small refunds
  priority: 10
  conditions:
    action: payments.refund
    scope.amount: {greater_than: 0, less_than: 50}
  action: auto_approve

- name: Other refunds
  conditions:
    action: payments.refund
  action: require_approval
