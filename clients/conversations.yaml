# The policies on a conversation's past that both clients' tests run against.
earlier:
  said: {action: user.message}
  booking: {action: {ends_with: look_up}, scope.args.id: &id {equals: {field: scope.args.id}}}
  web: {action: {ends_with: fetch}}
policies:
  - name: Routine
    conditions: {any_of: [{action: {glob: "*look_up"}}, {action: {glob: "*fetch"}}, {action: {glob: "*send"}}, {action: {in: [tool.delegate, tool.Agent]}}]}
    action: auto_approve
  - name: Look up, then cancel
    conditions: {action: {ends_with: cancel}, earlier.booking.0.ok: true, earlier.booking.0.result.refundable: true}
    action: auto_approve
  - name: Escalate what failed
    conditions: {action: {ends_with: escalate}, earlier.booking.0.ok: false}
    action: auto_approve
  - name: After the web, ask
    priority: 10
    conditions: {action: {ends_with: send}, earlier.web: {length: {greater_than: 0}}}
    action: require_approval
  - name: Quote the latest message
    conditions: {action: {ends_with: quote}, earlier.said.0.result: *id}
    action: auto_approve
  - name: Three messages
    conditions: {action: {ends_with: count}, earlier.said: {length: 3}}
    action: auto_approve
