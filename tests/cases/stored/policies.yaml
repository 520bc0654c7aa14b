- name: Payments
  conditions: {action: pay}
  action: auto_approve
  limits: [{sum: scope.amount, max: 100, per: 3650d, over: deny}]
- name: Deploys
  conditions: {action: {starts_with: deploy}}
  action: require_approval
  approval: {remember: 3650d}
