# Publish with: samlark publish public --name https://fed.example.org/metadata.xml --entities --discovery
listen: 127.0.0.1:8481

mdq:
  # A real federation names its own key here. Without one, samlark makes one in the data folder.
  validity: 336h
  cacheDuration: 6h
  requireComplete: true

changes:
  holdShrink: 30%

properties:
  authority: https://fed.example.org/
  policy: https://fed.example.org/registration-practice
  members: members
  # The members' domains. No imported entity may claim one, even while its owner's file is broken or gone.
  scopes: [university.example]
  # A real one would be a URL, with its host in sandbox.hosts.
  upstream: upstream/interfederation.xml
  suspended: []

sandbox:
  files: [members, upstream]
