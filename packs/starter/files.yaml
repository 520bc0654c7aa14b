- name: Small file reads
  description: Text files under 1 MiB may be read.
  priority: 50
  conditions:
    action: file.read
    scope.max_size: {greater_than_or_equal: 0, less_than: 1048576}
  action: auto_approve
  scope_template:
    # The token carries this list, and the service that reads the file enforces it.
    allowed_extensions: [.txt, .md, .json, .csv]
