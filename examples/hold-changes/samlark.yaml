listen: 127.0.0.1:8481

changes:
  holdShrink: 30%

properties:
  # A change of key or host waits for `samlark changes accept` in these services.
  guarded: [Payroll]
