# Paths count from this file's folder.
listen: 127.0.0.1:8480
services: services
scripts: scripts
data: data

# Handed to scripts.
properties:
  partners:
    https://payroll.example.com/saml: https://payroll.example.com/saml/acs

# The server makes the identity provider's keys and metadata on its first start.
idp:
  entityId: https://sso.example.org/idp
  baseUrl: https://sso.example.org/cas
  scope: example.org
