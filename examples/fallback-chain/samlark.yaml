listen: 127.0.0.1:8481

properties:
  overrides: metadata/overrides.xml
  # The quickstart's server stands in for a federation's. While it is stopped, the snapshot answers.
  mdq: "http://127.0.0.1:8480/entities/{0}"
  snapshot: metadata/snapshot.xml

sandbox:
  hosts: ["127.0.0.1:8480"]
  files: [metadata]

# Only because the quickstart's server speaks plain HTTP. Remove this once you ask a real server, over HTTPS.
mdq: {signUnverified: true}
