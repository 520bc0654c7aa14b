name: pasted
action: deny
