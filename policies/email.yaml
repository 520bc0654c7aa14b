- name: Internal email
  description: Mail to colleagues goes out at once.
  priority: 60
  conditions:
    action: email.send
    # The token is bound to `scope`. What is in `context` is only the agent's word.
    scope.to: {every_address: ['@mycompany.com']} # Put your own domain here.
    scope.cc: {exists: false}
    scope.bcc: {exists: false}
  action: auto_approve
  scope_template:
    max_emails: 5
    ttl: 10m

- name: External email
  description: A person reads mail that leaves the company.
  priority: 10
  conditions:
    action: email.send
  action: require_approval
