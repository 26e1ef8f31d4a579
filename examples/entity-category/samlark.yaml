listen: 127.0.0.1:8481

properties:
  # A real one would be a URL, with its host in sandbox.hosts.
  federation: metadata/federation.xml
  blocked: [https://survey.example.net/saml]

sandbox:
  files: [metadata]
