rule_files: [../../../../../packaging/alerts.yaml]
tests:
  - name: a healthy server raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="samlark"}', values: 1x120}
      - {series: samlark_ready, values: 0 1x120}
      - {series: 'samlark_source_up{service="Short-lived"}', values: 1x120}
      - {series: 'samlark_source_expiry_seconds{service="Short-lived"}', values: 3600x120}
      - {series: 'samlark_certificate_expiry_seconds{use="mdq"}', values: 9000000x120}
      - {series: 'samlark_partner_certificate_expiry_seconds{service="Wiki"}', values: 2000000x120}
      - {series: 'samlark_notice_failures{target="mail"}', values: 0 1 2 0x120}
      - {series: samlark_disk_errors_total, values: 3x120}
      - {series: samlark_cluster_connected, values: 1x120}
      - {series: samlark_service_problems, values: 0x120}
      - {series: samlark_definition_problems, values: 0x120}
      - {series: samlark_broken_scripts, values: 0x120}
      - {series: samlark_idp_problems, values: 0x120}
      - {series: samlark_signing_problems, values: 0x120}
      - {series: samlark_config_problems, values: 0x120}
      - {series: samlark_held_changes, values: 0x120}
      - {series: samlark_history_up, values: 1x120}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 90m, exp_samples: []}

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="samlark"}', values: 0x120}
      - {series: samlark_ready, values: 0x120}
      - {series: 'samlark_source_up{service="Stale"}', values: 0x120}
      - {series: 'samlark_source_expiry_seconds{service="Stale"}', values: 80000-60x120}
      - {series: 'samlark_source_up{service="Failing"}', values: 0x120}
      - {series: 'samlark_source_expiry_seconds{service="Failing"}', values: 0x120}
      - {series: 'samlark_certificate_expiry_seconds{use="mdq"}', values: 2000000x120}
      - {series: 'samlark_partner_certificate_expiry_seconds{service="Wiki"}', values: 1000000x120}
      - {series: 'samlark_notice_failures{target="mail"}', values: 0+1x120}
      - {series: samlark_disk_errors_total, values: 0+1x120}
      - {series: samlark_cluster_connected, values: 0x120}
      - {series: samlark_service_problems, values: 0x120}
      - {series: samlark_definition_problems, values: 0x120}
      - {series: samlark_broken_scripts, values: 1x120}
      - {series: samlark_idp_problems, values: 0x120}
      - {series: samlark_signing_problems, values: 1x120}
      - {series: samlark_config_problems, values: 1x120}
      - {series: samlark_held_changes, values: 1x120}
      - {series: samlark_history_up, values: 0x120}
    promql_expr_test:
      - expr: count by (alertname, service) (ALERTS{alertstate="firing"})
        eval_time: 90m
        exp_samples:
          - {labels: '{alertname="SamlarkDown"}', value: 1}
          - {labels: '{alertname="SamlarkNotReady"}', value: 1}
          - {labels: '{alertname="SamlarkPartnersLockedOut", service="Failing"}', value: 1}
          - {labels: '{alertname="SamlarkSourceFailing", service="Stale"}', value: 1}
          - {labels: '{alertname="SamlarkLastGoodCopyEnding", service="Stale"}', value: 1}
          - {labels: '{alertname="SamlarkProblems"}', value: 1}
          - {labels: '{alertname="SamlarkOwnCertificateExpiring"}', value: 1}
          - {labels: '{alertname="SamlarkPartnerCertificateExpiring", service="Wiki"}', value: 1}
          - {labels: '{alertname="SamlarkNoticesFailing"}', value: 1}
          - {labels: '{alertname="SamlarkDiskErrors"}', value: 1}
          - {labels: '{alertname="SamlarkClusterDisconnected"}', value: 1}
          - {labels: '{alertname="SamlarkSigningProblem"}', value: 1}
          - {labels: '{alertname="SamlarkConfigNotInForce"}', value: 1}
          - {labels: '{alertname="SamlarkChangeHeld"}', value: 1}
          - {labels: '{alertname="SamlarkHistoryDown"}', value: 1}
