- name: misspelled
  condtions: {}
  action: allow
  owner: ops
- name: repeated
  conditions: {}
  action: deny
  action: auto_approve
  agent_id: a
  agentId: b
- name: incomplete
- name: "line\nbreak"
  description: "nul\0"
  conditions:
  action: deny
- just text
