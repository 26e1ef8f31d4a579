# What samlark reads. docs/cluster.md explains these manifests, and how far they have been checked.
apiVersion: v1
kind: ConfigMap
metadata:
  name: samlark-config
  labels: {app.kubernetes.io/name: samlark}
data:
  # After an edit: kubectl rollout restart statefulset/samlark
  samlark.yaml: |
    listen: 0.0.0.0:8480
    data: /var/lib/samlark
    services: /etc/samlark/services
    scripts: /etc/samlark/scripts
    log: {format: json}
    admin:
      listen: 0.0.0.0:8481
      token: file:/run/secrets/samlark/admin-token
    mdq:
      signingKey: /run/secrets/samlark/mdq.key
      signingCertificate: /run/secrets/samlark/mdq.crt
    stores:
      jdbc:
        url: file:/run/secrets/samlark/database-url
    cluster:
      url: file:/run/secrets/samlark/database-url
    history:
      store: jdbc
    # Leave this out if samlark is not to keep an identity provider's keys.
    idp:
      entityId: https://sso.example.org/idp
      baseUrl: https://sso.example.org/cas
      store: jdbc
      # A new pod cannot know what the database used to hold, so it takes neither of these on trust.
      generate: false
      otherKeys: []
      crypto:
        encryptionKey: file:/run/secrets/samlark/idp-encryption-key
        signingKey: file:/run/secrets/samlark/idp-signing-key
---
# Service definitions. An edit reaches the running pods.
apiVersion: v1
kind: ConfigMap
metadata:
  name: samlark-services
  labels: {app.kubernetes.io/name: samlark}
data:
  Partners-1.json: |
    {
      "@class": "org.apereo.cas.support.saml.services.SamlRegisteredService",
      "id": 1,
      "name": "Partners",
      "serviceId": ".+",
      "metadataLocation": "jdbc://"
    }
---
# Your own scripts. An edit reaches the running pods.
apiVersion: v1
kind: ConfigMap
metadata:
  name: samlark-scripts
  labels: {app.kubernetes.io/name: samlark}
data: {}
