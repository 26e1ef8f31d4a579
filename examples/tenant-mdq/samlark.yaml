listen: 127.0.0.1:8481

properties:
  # Two services of the quickstart's server stand in for the tenants' own servers.
  # A real tenant would also have a token, such as ${CAMPUS_TOKEN}, and a certificate's path.
  tenants:
    campus: {server: "http://127.0.0.1:8480/services/Example"}
    hospital: {server: "http://127.0.0.1:8480/services/Partners"}

sandbox:
  hosts: ["127.0.0.1:8480"]

# Only because the quickstart's server speaks plain HTTP. Remove this once you ask a real server, over HTTPS.
mdq: {signUnverified: true}
