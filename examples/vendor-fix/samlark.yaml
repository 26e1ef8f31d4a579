listen: 127.0.0.1:8481

properties:
  # A real one would be the vendor's URL, with its host in sandbox.hosts.
  vendor: metadata/vendor.xml

sandbox:
  files: [metadata]
