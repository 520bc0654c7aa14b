name: open
conditions: {action: a
action: deny
