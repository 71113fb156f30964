# Several services on one database give the same figures, so the rules take their maximum.
groups:
  - name: sarqa-radars
    rules:
      - alert: SarqaRadarFault
        expr: max by (job, radar_id, cause) (sarqa_radar_alerts_firing{severity="critical"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "Radar {{ $labels.radar_id }} has a fault: {{ $labels.cause }}."

      - alert: SarqaRadarHealthUnknown
        expr: >-
          max by (job, radar_id) (sarqa_radar_health{state="unknown"}) == 1
          and time() - max by (job, radar_id) (sarqa_radar_last_product_timestamp_seconds) < 600
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: An hour of products has not shown whether radar {{ $labels.radar_id }} is well.

  - name: sarqa-service
    rules:
      - alert: SarqaDown
        expr: absent(up{job="sarqa"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: sarqa or its database does not answer, so no radar is being watched.

      - alert: SarqaNoWorkers
        expr: max by (job) (sarqa_workers_alive) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker is alive, so no radar is being watched.

      - alert: SarqaQueueStalled
        expr: max by (job) (sarqa_alerts_firing{kind="queue_stalled"}) > 0
        labels: {severity: critical}
        annotations:
          summary: Products are waiting, and none of their queue is being checked.

      - alert: SarqaQueueBehind
        expr: max by (job) (sarqa_queue_age_seconds) > 900
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The oldest job has waited for {{ $value | humanizeDuration }}.

      - alert: SarqaReceiverFailing
        expr: max by (job) (sarqa_receivers{state="failing"}) > 0
        labels: {severity: warning}
        annotations:
          summary: A receiver does not take its messages. The console says which.

      - alert: SarqaNobodyIsPaged
        expr: >-
          max by (job) (sarqa_receivers{state="working"}) == 0
          and max by (job) (sarqa_receivers{state="failing"}) > 0
        labels: {severity: critical}
        annotations:
          summary: No receiver takes its messages, so a fault would page nobody.

      - alert: SarqaMessagesGivenUp
        expr: max by (job) (delta(sarqa_messages_given_up[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: A message has been given up. Mend its receiver, and replay it.

      - alert: SarqaDiskFilling
        expr: predict_linear(sarqa_disk_free_bytes[1h], 6 * 3600) < 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: At this rate, the disk of {{ $labels.folder }} is full within six hours.

      - alert: SarqaDiskNearlyFull
        expr: max by (job) (sarqa_alerts_firing{kind="disk_filling"}) > 0
        labels: {severity: warning}
        annotations:
          summary: A watched disk is nearly full, or cannot be read. The console says which.
