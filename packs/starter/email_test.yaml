- name: mail to a colleague goes out, five messages at most
  request: {action: email.send, scope: {to: finance@mycompany.com, max_emails: 50}}
  decision: auto_approve
  policy: Internal email
  scope: {to: finance@mycompany.com, max_emails: 5, ttl: 600}

- name: mail to anyone else waits for a person
  request: {action: email.send, scope: {to: sales@example.net}}
  decision: require_approval
  policy: External email

- name: a look-alike domain is external
  request: {action: email.send, scope: {to: finance@mycompany.com.example.net}}
  decision: require_approval

- name: an outside address cannot ride along with an internal one
  request: {action: email.send, scope: {to: "sales@example.net,finance@mycompany.com"}}
  decision: require_approval

- name: nor in a copy
  request: {action: email.send, scope: {to: finance@mycompany.com, bcc: sales@example.net}}
  decision: require_approval

- name: naming a colleague in the context approves nothing
  request: {action: email.send, scope: {to: sales@example.net}, context: {recipient: finance@mycompany.com}}
  decision: require_approval
