# Laid over the coding-agent pack, for those who will not let an agent run code that it wrote.

- name: Running the project's code
  description: The agent can edit what this runs, so look at its changes first.
  priority: 500
  conditions:
    effect:
      any_of:
        - does: {in: [build, script, install, program, code]}
        # Git's hooks often run the project's own scripts.
        - {does: git, command: {not_in: [git add, git branch, git fetch, git mv, git rm, git tag]}}
  action: require_approval
