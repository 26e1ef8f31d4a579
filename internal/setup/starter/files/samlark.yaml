# Paths count from this file's folder, and ${NAME} reads the environment.
# docs/configuration.md describes every key; `samlark check` finds mistakes.
listen: 127.0.0.1:8480

# Service definitions in CAS's format: which entityIDs, and where their metadata is.
services: services

# Your own resolvers. `samlark script eject url` gives you one to start from.
scripts: scripts

# Last good copies, the history and generated secrets. Keep it private, and out of version control.
data: data

# A source that suddenly loses this share of its entities waits for `samlark changes accept`.
changes:
  holdShrink: 30%

# With these, the server makes your identity provider's keys and metadata on its first start.
# idp:
#   entityId: https://sso.example.org/idp
#   baseUrl: https://sso.example.org/cas
#   scope: example.org
