# promtool's tests of deploy/prometheus/sarqa.rules.yml. A sample stands for a minute.
rule_files: [../../deploy/prometheus/sarqa.rules.yml]

tests:
  - name: a healthy service between flights raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="sarqa"}', values: 1x120}
      - {series: sarqa_workers_alive, values: 2x120}
      - {series: sarqa_queue_age_seconds, values: 0x120}
      - {series: sarqa_messages_given_up, values: 3x120}
      - {series: 'sarqa_receivers{state="working"}', values: 0x120}
      - {series: 'sarqa_receivers{state="failing"}', values: 0x120}
      - {series: 'sarqa_disk_free_bytes{folder="/data"}', values: 90000000000-10000000x120}
      - {series: 'sarqa_radar_alerts_firing{radar_id="n42", severity="warning"}', values: 1x120}
      - {series: 'sarqa_radar_health{radar_id="n42", state="unknown"}', values: 1x120}
      - {series: 'sarqa_radar_last_product_timestamp_seconds{radar_id="n42"}', values: 0x120}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 2h, exp_samples: []}

  - name: every trouble raises its own alert
    interval: 1m
    input_series:
      - {series: 'up{job="sarqa"}', values: 1x10 0x110}
      - {series: sarqa_workers_alive, values: 0x120}
      - {series: sarqa_queue_age_seconds, values: 0+60x120}
      - {series: sarqa_messages_given_up, values: 0x100 1x20}
      - {series: 'sarqa_alerts_firing{kind="queue_stalled"}', values: 1x120}
      - {series: 'sarqa_alerts_firing{kind="disk_filling"}', values: 1x120}
      - {series: 'sarqa_receivers{state="working"}', values: 0x120}
      - {series: 'sarqa_receivers{state="failing"}', values: 1x120}
      - {series: 'sarqa_disk_free_bytes{folder="/data"}', values: 4000000000-10000000x120}
      - {series: 'sarqa_radar_health{radar_id="n43", state="unknown"}', values: 1x120}
      - {series: 'sarqa_radar_last_product_timestamp_seconds{radar_id="n43"}', values: 0+60x120}
      - series: sarqa_radar_alerts_firing{radar_id="n42", severity="critical", cause="defocus"}
        values: 1x120
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 2h
        exp_samples:
          - {labels: '{alertname="SarqaRadarFault"}', value: 1}
          - {labels: '{alertname="SarqaRadarHealthUnknown"}', value: 1}
          - {labels: '{alertname="SarqaDown"}', value: 1}
          - {labels: '{alertname="SarqaNoWorkers"}', value: 1}
          - {labels: '{alertname="SarqaQueueStalled"}', value: 1}
          - {labels: '{alertname="SarqaQueueBehind"}', value: 1}
          - {labels: '{alertname="SarqaReceiverFailing"}', value: 1}
          - {labels: '{alertname="SarqaNobodyIsPaged"}', value: 1}
          - {labels: '{alertname="SarqaMessagesGivenUp"}', value: 1}
          - {labels: '{alertname="SarqaDiskFilling"}', value: 1}
          - {labels: '{alertname="SarqaDiskNearlyFull"}', value: 1}
    alert_rule_test:
      - alertname: SarqaRadarFault
        eval_time: 1m
        exp_alerts:
          - exp_labels: {radar_id: n42, cause: defocus, severity: critical}
            exp_annotations: {summary: "Radar n42 has a fault: defocus."}
