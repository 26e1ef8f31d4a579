listen: 127.0.0.1:8481

sandbox:
  files: [inventory]
