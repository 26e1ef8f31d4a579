listen: 127.0.0.1:8481

sandbox:
  files: [inventory]
  # For the location inventory://https://cmdb.example.org/applications.
  hosts: [cmdb.example.org]
