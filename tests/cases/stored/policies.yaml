- name: Payments
  conditions: {action: pay}
  action: auto_approve
  limits: [{sum: scope.amount, max: 100, per: 3650d, over: deny}]
- name: Deploys
  conditions: {action: {starts_with: deploy}}
  action: require_approval
  approval: {remember: 3650d}
- name: Look-ups
  conditions: {action: look_up}
  action: auto_approve
- name: Refunds
  earlier: {said: {action: user.message}, found: {action: look_up, ok: true}}
  conditions: {action: refund, earlier.found.0.result.customer: {appears_in: {field: earlier.said.*.result}}}
  action: auto_approve
