- name: Secrets
  priority: 50
  conditions: {resource: {contains: secret}}
  action: deny
- name: Writes
  priority: 50
  conditions: {action: file.write}
  action: deny
- name: Pasted
  priority: 40
  conditions:
    action: "shell.execute "
    scope.command: {contains: rm -rf}
    context.env: “prod”
  action: deny
