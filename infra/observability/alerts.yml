# Gauges that come from a database are the same on every replica, so the rules take their maximum.
groups:
  - name: remit-money
    rules:
      - alert: RemitBooksUnbalanced
        expr: max(remit_reconciliation_discrepancies{kind="books_unbalanced"}) > 0
        labels: { severity: critical }
        annotations:
          summary: "The trial balance does not sum to zero."
          runbook: docs/runbook.md#the-books-do-not-balance

      - alert: RemitCardRefundFailed
        expr: max(remit_reconciliation_discrepancies{kind="card_refund_failed"}) > 0
        labels: { severity: warning }
        annotations:
          summary: "A card refund failed after it was reported as done."
          runbook: docs/runbook.md#a-card-refund-failed-later

      - alert: RemitDiscrepancy
        expr: max by (kind) (remit_reconciliation_discrepancies{kind!~"books_unbalanced|card_refund_failed"}) > 0
        labels: { severity: critical }
        annotations:
          summary: "Reconciliation found {{ $labels.kind }}, and cannot repair it."
          runbook: docs/runbook.md#reconciliation-found-a-discrepancy

      - alert: RemitNotReconciled
        expr: max(remit_reconciliation_age_seconds) > 3 * 3600
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "No reconciliation has run to its end for three hours."
          runbook: docs/runbook.md#reconciliation-fails

      - alert: RemitSagaNeedsAttention
        expr: max(remit_sagas_open{phase="needs_attention"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Money is parked, and will not move until someone acts."
          runbook: docs/runbook.md#a-saga-needs-attention

      - alert: RemitSagaStaysOpen
        expr: max(remit_oldest_open_saga_age_seconds) > 900
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "A saga has been open for over 15 minutes."
          runbook: docs/runbook.md#a-saga-stays-open

      - alert: RemitDeadLetterOpen
        expr: max(remit_dead_letters_open) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A message waits to be replayed or discarded."
          runbook: docs/runbook.md#a-dead-letter-is-open

  - name: remit-flow
    rules:
      - alert: RemitServiceDown
        # Where replicas are discovered, a job with none has no `up` at all.
        expr: |
          max by (job) (remit_ready or 0 * up{job=~"remit-.+"}) == 0
            or absent(up{job="remit-account"}) or absent(up{job="remit-transaction"})
            or absent(up{job="remit-orchestrator"}) or absent(up{job="remit-gateway"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No replica of {{ $labels.job }} is ready."
          runbook: docs/runbook.md#a-service-is-down

      - alert: RemitWritesFailing
        expr: max by (job, cause) (remit_database_writes_failing) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The database of {{ $labels.job }} takes no writes: {{ $labels.cause }}."
          runbook: docs/runbook.md#the-database-takes-no-writes

      - alert: RemitClockWrong
        expr: max by (job, instance) (remit_clock_skew_seconds) > 2
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: "The clock of {{ $labels.instance }}, or of its database, is wrong."
          runbook: docs/runbook.md#a-clock-is-wrong

      - alert: RemitSealsBehind
        expr: max(remit_newest_seal_age_seconds) > 2 * 3600
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: The books have not been sealed for over two hours.
          runbook: docs/runbook.md#seals-are-behind

      - alert: RemitMetricsMissing
        expr: max by (job, source) (remit_metrics_source_up) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }} cannot read its {{ $labels.source }} gauges, so their alerts are silent."
          runbook: docs/runbook.md#a-service-is-down

      - alert: RemitRequestsFailing
        expr: |
          sum by (job) (rate(remit_http_requests_total{status=~"5.."}[5m]))
            / sum by (job) (rate(remit_http_requests_total[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.job }} answers over 5% of its requests with an error."
          runbook: docs/runbook.md#a-service-is-down

      - alert: RemitOverloaded
        expr: sum(rate(remit_http_refusals_total{code="OVERLOADED"}[2m])) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "New work is being refused as OVERLOADED."
          runbook: docs/runbook.md#requests-are-refused-as-overloaded

      - alert: RemitOutboxStalled
        expr: max by (job) (remit_outbox_oldest_age_seconds) > 60
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The outbox of {{ $labels.job }} is not reaching Kafka."
          runbook: docs/runbook.md#an-outbox-is-not-draining

      - alert: RemitConsumerBehind
        expr: |
          max by (topic) (remit_consumer_lag_messages) > 10000
            or
          (max by (topic) (remit_consumer_lag_messages) > 0 unless on (topic)
            label_replace(rate(remit_batch_size_count[2m]) > 0, "topic", "$1", "source", "(.+)"))
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The consumers of {{ $labels.topic }} are far behind, or have stopped."
          runbook: docs/runbook.md#a-consumer-is-behind

      - alert: RemitKafkaShared
        expr: max(remit_foreign_consumers) > 0 or sum(increase(remit_refused_messages_total[5m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "Someone else uses this installation's topics or consumer groups."
          runbook: docs/runbook.md#someone-else-uses-the-topics

      - alert: RemitProjectionBehind
        expr: max(remit_projection_lag_seconds) > 60
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Transactions show their outcome over a minute late."
          runbook: docs/runbook.md#a-consumer-is-behind

  - name: remit-outside
    rules:
      - alert: RemitProviderFailing
        expr: |
          sum(rate(remit_provider_calls_total{outcome="error"}[5m]))
            / sum(rate(remit_provider_calls_total[5m])) > 0.25
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Over a quarter of the calls to the payment provider get no outcome."
          runbook: docs/runbook.md#the-provider-is-failing

      - alert: RemitWebhooksFailing
        expr: max(remit_webhook_oldest_pending_age_seconds) > 1800
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A webhook has not been delivered for half an hour."
          runbook: docs/runbook.md#webhooks-are-failing

  # The waits of several days leave room for a long weekend.
  - name: remit-bank
    rules:
      - alert: RemitBankPayoutUnanswered
        expr: max(remit_bank_oldest_payout_age_seconds{status="outstanding"}) > 4 * 86400
        labels: { severity: warning }
        annotations:
          summary: "The bank has neither booked nor rejected a payment for four days."
          runbook: docs/runbook.md#the-bank-has-not-answered

      - alert: RemitBankPayoutNotFiled
        expr: max(remit_bank_oldest_payout_age_seconds{status="waiting"}) > 4 * 86400
        labels: { severity: warning }
        annotations:
          summary: "A withdrawal has waited four days for a payment file."
          runbook: docs/runbook.md#the-bank-has-not-answered

      - alert: RemitBankMoneyInSuspense
        expr: max(remit_bank_oldest_unmatched_age_seconds) > 3 * 86400
        labels: { severity: warning }
        annotations:
          summary: "A bank entry has waited three days for a person."
          runbook: docs/runbook.md#money-is-left-in-suspense

      - alert: RemitBankStatementMissing
        expr: max(remit_bank_missing_statements) > 0
        labels: { severity: warning }
        annotations:
          summary: "A bank account's statements have a gap."
          runbook: docs/runbook.md#a-bank-statement-is-missing
