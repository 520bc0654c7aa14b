# The policies that both clients' tests run against.
- {name: Routine, conditions: {action: {in: [auto, tool.read]}}, action: auto_approve}
- {name: Forbidden, description: Never that., conditions: {action: {in: [never, tool.drop]}}, action: deny}
- {name: Capped, conditions: {action: capped}, action: auto_approve, scope_template: {amount: 100, ttl: 60}}
- {name: Capped tool, conditions: {action: tool.pay}, action: auto_approve, scope_template: {args: {amount: 100}}}
- {name: Read only, conditions: {action: {in: [pinned, tool.query]}}, action: auto_approve, scope_template: {mode: read}}
- {name: Few rows, conditions: {action: tool.export}, action: auto_approve, scope_template: {args: {max_rows: 10}}}
- {name: Short, conditions: {action: tool.report}, action: auto_approve, scope_template: {args: {options: {max_rows: 10}}}}
- {name: Ask a person, conditions: {action: {in: [ask, tool.wire]}}, action: require_approval}
