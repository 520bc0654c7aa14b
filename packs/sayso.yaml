# Sayso's settings. Every key is optional, and each value shown is the default unless it says
# otherwise. Flags win over SAYSO_* variables, which win over this file.
# ${NAME} in a value reads the environment. Paths are relative to the folder that Sayso runs in.

# listen: 127.0.0.1:8080
# policies: policies

# The start of every link sent to approvers. By default it is made from `listen`.
# public_url: https://sayso.example.com

# Holds the SQLite file, the generated secret and the first keys. Agents must not be able to read it.
# data_dir: .sayso

# For production. By default Sayso uses SQLite in `data_dir`.
# database: postgres://sayso@db/sayso

# Tokens, links and audit seals are derived from this: 32 characters or more, the same on every
# node. By default one is generated in `data_dir`.
# secret: ${SAYSO_SECRET}

# For `now.*` and dates in policies.
# timezone: UTC

# tokens:
#   default_ttl: 5m
#   max_ttl: 1h

# approvals:
#   timeout: 15m          # Unless the policy gives its own.
#   denial_cooldown: 5m   # How long a person's denial also answers the same request again.

# The results and messages that policies read under `earlier`.
# conversations:
#   max_bytes: 262144     # The most that is kept of one.
#   keep: 1d              # They are erased once their conversation has been quiet this long.

# Zero turns a count off.
# limits:
#   body_bytes: 1048576
#   requests_per_second: 1000        # For each key, on each node.
#   pending_per_agent: 100
#   stored_bytes_per_day: 0          # For each agent. Zero is no limit.
#   failed_sign_ins_per_minute: 60   # For each address, on each node.
#   waiters: 20000
#   connections: 30000
#   read_timeout: 30s                # For a request's headers, and again for its body.

# By default nothing is ever deleted.
# audit:
#   retention: 400d

# log:
#   level: info
#   format: text   # Or json.

# The rest are examples: by default there are no approvers but key holders, and no channels.

# Policies name these people, or their groups, under `approval.approvers`.
# approvers:
#   ops-lead:
#     groups: [ops]
#     email: ops@example.com
#     telegram: 1001   # The bot tells you your id when you send it /start.
#     slack: U0123456789

# telegram:
#   token: ${TELEGRAM_BOT_TOKEN}
#   chat_id: -1002003004   # A group. Without it, each approver gets a private message.
#   mode: polling          # Or webhook, which needs an https `public_url`.

# slack:
#   bot_token: ${SLACK_BOT_TOKEN}   # `sayso slack manifest` describes the app.
#   app_token: ${SLACK_APP_TOKEN}
#   channel: C0123456789            # Without it, each approver gets a direct message.

# email:
#   smtp_url: smtps://sayso:${SMTP_PASSWORD}@mail.example.com
#   from: sayso@example.com

# webhooks:
#   - url: https://hooks.example.com/sayso
#     secret: ${WEBHOOK_SECRET}   # whsec_ and then base64.
#     approver: ops-lead          # Lets the receiver decide under this name.

# sso:
#   issuer: https://id.example.com   # It redirects to `public_url` and then /sso/callback.
#   client_id: sayso
#   client_secret: ${SSO_SECRET}     # Give each approver an `sso_subject` or `sso_email`.

# workloads:
#   - issuer: https://token.actions.githubusercontent.com
#     audience: https://sayso.example.com
#     claims: {repository_owner_id: 4807113}
#     name: ci-{repository}
