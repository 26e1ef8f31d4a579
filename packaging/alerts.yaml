# Prometheus alert rules for samlark. List this file under rule_files, and name the scrape job samlark.
groups:
  - name: samlark
    rules:
      - alert: SamlarkDown
        expr: up{job="samlark"} == 0 or absent(up{job="samlark"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot reach samlark.

      - alert: SamlarkNotReady
        expr: samlark_ready == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: samlark has not finished its first loads.

      - alert: SamlarkPartnersLockedOut
        expr: samlark_source_expiry_seconds <= 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The service {{ $labels.service }} has nothing to serve.

      - alert: SamlarkSourceFailing
        expr: samlark_source_up == 0 and samlark_source_expiry_seconds > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The service {{ $labels.service }} fails to load, and serves its last good copy.

      - alert: SamlarkLastGoodCopyEnding
        expr: (0 < samlark_source_expiry_seconds < 86400) and samlark_source_up == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: The last good copy of the service {{ $labels.service }} ends within a day.

      - alert: SamlarkProblems
        expr: samlark_service_problems + samlark_definition_problems + samlark_broken_scripts + samlark_idp_problems > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: samlark has problems. Its console and /admin/status give each with its fix.

      - alert: SamlarkSigningProblem
        expr: samlark_signing_problems > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The HSM does not sign, or the MDQ key's files cannot be used.

      - alert: SamlarkConfigNotInForce
        expr: samlark_config_problems > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The latest reload was refused, or waits for a restart.

      - alert: SamlarkChangeHeld
        expr: samlark_held_changes > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: A change waits for your word. samlark changes list shows it.

      - alert: SamlarkHistoryDown
        expr: samlark_history_up == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The history's database does not answer, so no notice goes out.

      - alert: SamlarkOwnCertificateExpiring
        expr: samlark_certificate_expiry_seconds < 30 * 86400
        labels: {severity: warning}
        annotations:
          summary: samlark's {{ $labels.use }} certificate expires within 30 days.

      - alert: SamlarkPartnerCertificateExpiring
        expr: samlark_partner_certificate_expiry_seconds < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: The certificate of a partner of the service {{ $labels.service }} expires within 14 days.

      - alert: SamlarkNoticesFailing
        expr: samlark_notice_failures > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Notices do not reach {{ $labels.target }}.

      - alert: SamlarkDiskErrors
        expr: increase(samlark_disk_errors_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: samlark cannot write to its data folder.

      - alert: SamlarkClusterDisconnected
        expr: samlark_cluster_connected == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: This node does not hear the others, and may serve what they have replaced.
