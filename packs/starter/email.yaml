- name: Internal email
  description: Mail to one colleague goes out at once.
  priority: 60
  conditions:
    action: email.send
    # The token is bound to `scope`. What is in `context` is only the agent's word.
    scope.to:
      # Put your own domain here. The anchors keep out a second address before or after this one.
      matches: '^[A-Za-z0-9._+-]+@mycompany\.com$'
      ignore_case: true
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
