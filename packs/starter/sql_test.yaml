- name: dropping a table is denied, however it is spelled
  request: {action: db.query, scope: {sql: "SELECT 1; drop/**/table orders"}}
  decision: deny
  policy: Block destructive SQL

- name: a mere mention is not, though no policy approves queries yet
  request: {action: db.query, scope: {sql: "SELECT * FROM notes WHERE body = 'drop table'"}}
  decision: deny
  policy: null
