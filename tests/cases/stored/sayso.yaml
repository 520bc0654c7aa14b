# The settings and policies under which the dumps beside this file were made.
secret: a-secret-for-the-stored-test-data-only
policies: policies.yaml
tokens: {default_ttl: 3650d, max_ttl: 3650d}
approvals: {timeout: 3650d, denial_cooldown: 3650d}
conversations: {keep: 3650d}
