version: 1
policies:
  - {name: repeated, conditions: {}, action: deny}
---
policies:
