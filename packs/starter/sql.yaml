- name: Block destructive SQL
  description: An agent never drops or empties a table.
  priority: 1000
  conditions:
    # The text is parsed, so a comment cannot hide a `DROP`, and a quoted one is no false alarm.
    scope.sql: {any_statement: [drop, truncate], dialect: postgres} # Or mysql, or sqlite.
  action: deny
