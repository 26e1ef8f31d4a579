listen: 127.0.0.1:8481

properties:
  # Each node has a cache of its own, so name them all, and not their load balancer.
  casNodes: [https://cas1.example.org/cas, https://cas2.example.org/cas]

sandbox:
  hosts: [cas1.example.org, cas2.example.org]

# Where CAS's endpoint needs a password, samlark sends it, and the script never sees it:
#
# http:
#   credentials:
#     - {url: https://cas1.example.org/cas/actuator, username: samlark, password: "file:/run/secrets/cas"}
#     - {url: https://cas2.example.org/cas/actuator, username: samlark, password: "file:/run/secrets/cas"}
