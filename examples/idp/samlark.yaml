idp:
  entityId: http://127.0.0.1:8490/idp
  baseUrl: http://127.0.0.1:8490
  # The example has no other endpoint.
  bindings: {sso: [HTTP-Redirect], slo: []}

# Read by scripts/partners.star. With a certificate, a partner's assertions are encrypted.
properties:
  partners:
    https://wiki.example.org/sp:
      acs: https://wiki.example.org/saml/acs
