name: patterns
action: deny
conditions:
  a: {matches: "\brm\b"}
  b: {matches: '^(?!admin)'}
  c: {matches: '*.pdf'}
  d: {matches: '(open'}
  e: {matches: [a-z]}
  f:
    matches: |
      ^rm
  g: {matches: "\d\P{L}"}
