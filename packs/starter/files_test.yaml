- name: a small read is granted for text files only
  request:
    action: file.read
    resource: file:/srv/reports/summary.md
    scope: {max_size: 4096, allowed_extensions: [.md, .pem]}
  decision: auto_approve
  policy: Small file reads
  scope: {max_size: 4096, allowed_extensions: [.md]}

- name: a large read is denied by default
  request: {action: file.read, scope: {max_size: 1048576}}
  decision: deny
  policy: null

- name: so is one that states no size
  request: {action: file.read, resource: file:/srv/reports/summary.md}
  decision: deny
