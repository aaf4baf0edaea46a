# Run with `promtool test rules alerts.test.yml`. Values are a minute apart.
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - { series: 'remit_reconciliation_discrepancies{kind="books_unbalanced"}', values: 0x5 1x5 }
      - { series: 'remit_reconciliation_discrepancies{kind="leg_mismatch"}', values: 1x11 }
    alert_rule_test:
      - { alertname: RemitBooksUnbalanced, eval_time: 5m }
      - alertname: RemitBooksUnbalanced
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: The trial balance does not sum to zero.
              runbook: docs/runbook.md#the-books-do-not-balance

  - interval: 1m
    input_series:
      - { series: 'remit_reconciliation_discrepancies{kind="card_refund_failed"}', values: 0x5 1x5 }
      - { series: 'remit_reconciliation_discrepancies{kind="leg_mismatch"}', values: 1x11 }
    alert_rule_test:
      - { alertname: RemitCardRefundFailed, eval_time: 5m }
      - alertname: RemitCardRefundFailed
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: A card refund failed after it was reported as done.
              runbook: docs/runbook.md#a-card-refund-failed-later

  - interval: 1m
    input_series:
      - { series: 'remit_reconciliation_discrepancies{kind="leg_mismatch", instance="a"}', values: 0x5 1x5 }
      - { series: 'remit_reconciliation_discrepancies{kind="leg_mismatch", instance="b"}', values: 0x5 1x5 }
      - { series: 'remit_reconciliation_discrepancies{kind="books_unbalanced"}', values: 1x11 }
    alert_rule_test:
      - { alertname: RemitDiscrepancy, eval_time: 5m }
      - alertname: RemitDiscrepancy
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, kind: leg_mismatch }
            exp_annotations:
              summary: Reconciliation found leg_mismatch, and cannot repair it.
              runbook: docs/runbook.md#reconciliation-found-a-discrepancy

  - interval: 1m
    input_series:
      - { series: 'remit_reconciliation_age_seconds', values: 10000+60x30 }
    alert_rule_test:
      - { alertname: RemitNotReconciled, eval_time: 15m }
      - alertname: RemitNotReconciled
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: No reconciliation has run to its end for three hours.
              runbook: docs/runbook.md#reconciliation-fails

  - interval: 1m
    input_series:
      - { series: 'remit_sagas_open{phase="needs_attention"}', values: 1x10 0 1x20 }
      - { series: 'remit_sagas_open{phase="awaiting_capture"}', values: 9x32 }
    alert_rule_test:
      - { alertname: RemitSagaNeedsAttention, eval_time: 20m }
      - alertname: RemitSagaNeedsAttention
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Money is parked, and will not move until someone acts.
              runbook: docs/runbook.md#a-saga-needs-attention

  - interval: 1m
    input_series:
      - { series: 'remit_oldest_open_saga_age_seconds', values: 0+60x20 }
    alert_rule_test:
      - { alertname: RemitSagaStaysOpen, eval_time: 15m }
      - alertname: RemitSagaStaysOpen
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: A saga has been open for over 15 minutes.
              runbook: docs/runbook.md#a-saga-stays-open

  - interval: 1m
    input_series:
      - { series: 'remit_dead_letters_open', values: 1x3 0 1x10 }
    alert_rule_test:
      - { alertname: RemitDeadLetterOpen, eval_time: 8m }
      - alertname: RemitDeadLetterOpen
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: A message waits to be replayed or discarded.
              runbook: docs/runbook.md#a-dead-letter-is-open

  - interval: 1m
    input_series:
      - { series: 'up{job="remit-account", instance="a"}', values: 0x10 }
      - { series: 'up{job="remit-account", instance="b"}', values: 1x10 }
      - { series: 'remit_ready{job="remit-account", instance="b"}', values: 1x5 0x4 }
      - { series: 'up{job="remit-gateway", instance="c"}', values: 1x5 0x4 }
      - { series: 'remit_ready{job="remit-gateway", instance="c"}', values: 1x5 stale }
      - { series: 'up{job="remit-orchestrator", instance="d"}', values: 1x5 stale }
      - { series: 'remit_ready{job="remit-orchestrator", instance="d"}', values: 1x5 stale }
      - { series: 'up{job="remit-transaction", instance="e"}', values: 1x10 }
      - { series: 'remit_ready{job="remit-transaction", instance="e"}', values: 1x10 }
      - { series: 'up{job="another"}', values: 0x10 }
    alert_rule_test:
      - { alertname: RemitServiceDown, eval_time: 5m }
      - alertname: RemitServiceDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: { severity: critical, job: remit-account }
            exp_annotations:
              summary: No replica of remit-account is ready.
              runbook: docs/runbook.md#a-service-is-down
          - exp_labels: { severity: critical, job: remit-gateway }
            exp_annotations:
              summary: No replica of remit-gateway is ready.
              runbook: docs/runbook.md#a-service-is-down
          - exp_labels: { severity: critical, job: remit-orchestrator }
            exp_annotations:
              summary: No replica of remit-orchestrator is ready.
              runbook: docs/runbook.md#a-service-is-down

  - interval: 1m
    input_series:
      - { series: 'remit_metrics_source_up{job="remit-account", source="outbox", instance="a"}', values: 0x20 }
      - { series: 'remit_metrics_source_up{job="remit-account", source="outbox", instance="b"}', values: 1x10 0x9 }
    alert_rule_test:
      - { alertname: RemitMetricsMissing, eval_time: 10m }
      - alertname: RemitMetricsMissing
        eval_time: 17m
        exp_alerts:
          - exp_labels: { severity: warning, job: remit-account, source: outbox }
            exp_annotations:
              summary: remit-account cannot read its outbox gauges, so their alerts are silent.
              runbook: docs/runbook.md#a-service-is-down

  - interval: 1m
    input_series:
      - { series: 'remit_http_requests_total{job="remit-account", status="404"}', values: 0+100x30 }
      - { series: 'remit_http_requests_total{job="remit-account", status="503"}', values: 0+1x10 30+20x19 }
    alert_rule_test:
      - { alertname: RemitRequestsFailing, eval_time: 10m }
      - alertname: RemitRequestsFailing
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: critical, job: remit-account }
            exp_annotations:
              summary: remit-account answers over 5% of its requests with an error.
              runbook: docs/runbook.md#a-service-is-down

  - interval: 1m
    input_series:
      - { series: 'remit_http_refusals_total{code="OVERLOADED"}', values: 0x10 5+5x10 }
      - { series: 'remit_http_refusals_total{code="NOT_FOUND"}', values: 0+5x21 }
    alert_rule_test:
      - { alertname: RemitOverloaded, eval_time: 10m }
      - alertname: RemitOverloaded
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: New work is being refused as OVERLOADED.
              runbook: docs/runbook.md#requests-are-refused-as-overloaded

  - interval: 1m
    input_series:
      - { series: 'remit_outbox_oldest_age_seconds{job="remit-account"}', values: 0 90 0 30+60x10 }
    alert_rule_test:
      - { alertname: RemitOutboxStalled, eval_time: 5m }
      - alertname: RemitOutboxStalled
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, job: remit-account }
            exp_annotations:
              summary: The outbox of remit-account is not reaching Kafka.
              runbook: docs/runbook.md#an-outbox-is-not-draining

  - interval: 1m
    input_series:
      - { series: 'remit_consumer_lag_messages{topic="saga.events"}', values: 500x10 20000x10 }
      - { series: 'remit_batch_size_count{source="saga.events"}', values: 0+50x21 }
      - { series: 'remit_consumer_lag_messages{topic="account.commands"}', values: 3x21 }
      - { series: 'remit_batch_size_count{source="account.commands"}', values: 0+50x10 500x10 }
    alert_rule_test:
      - { alertname: RemitConsumerBehind, eval_time: 10m }
      - alertname: RemitConsumerBehind
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, topic: account.commands }
            exp_annotations:
              summary: The consumers of account.commands are far behind, or have stopped.
              runbook: docs/runbook.md#a-consumer-is-behind
          - exp_labels: { severity: critical, topic: saga.events }
            exp_annotations:
              summary: The consumers of saga.events are far behind, or have stopped.
              runbook: docs/runbook.md#a-consumer-is-behind

  - interval: 1m
    input_series:
      - { series: 'remit_projection_lag_seconds', values: 2x5 120x10 }
    alert_rule_test:
      - { alertname: RemitProjectionBehind, eval_time: 9m }
      - alertname: RemitProjectionBehind
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Transactions show their outcome over a minute late.
              runbook: docs/runbook.md#a-consumer-is-behind

  - interval: 1m
    input_series:
      - { series: 'remit_provider_calls_total{outcome="refused"}', values: 0+10x30 }
      - { series: 'remit_provider_calls_total{outcome="error"}', values: 0+1x10 20+10x19 }
    alert_rule_test:
      - { alertname: RemitProviderFailing, eval_time: 10m }
      - alertname: RemitProviderFailing
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: Over a quarter of the calls to the payment provider get no outcome.
              runbook: docs/runbook.md#the-provider-is-failing

  - interval: 1m
    input_series:
      - { series: 'remit_foreign_consumers{group="a"}', values: 0x4 1x2 0x20 }
      - { series: 'remit_refused_messages_total{reason="unsigned"}', values: 0x14 3x12 }
    alert_rule_test:
      - { alertname: RemitKafkaShared, eval_time: 4m }
      - alertname: RemitKafkaShared
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: Someone else uses this installation's topics or consumer groups.
              runbook: docs/runbook.md#someone-else-uses-the-topics
      - { alertname: RemitKafkaShared, eval_time: 12m }
      - alertname: RemitKafkaShared
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: Someone else uses this installation's topics or consumer groups.
              runbook: docs/runbook.md#someone-else-uses-the-topics

  - interval: 1m
    input_series:
      - { series: 'remit_database_writes_failing{job="remit-account", cause="disk_full"}', values: 0x5 1x5 }
      - { series: 'remit_database_writes_failing{job="remit-account", cause="read_only"}', values: 0 1 0x9 }
    alert_rule_test:
      - { alertname: RemitWritesFailing, eval_time: 1m }
      - alertname: RemitWritesFailing
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, job: remit-account, cause: disk_full }
            exp_annotations:
              summary: "The database of remit-account takes no writes: disk_full."
              runbook: docs/runbook.md#the-database-takes-no-writes

  - interval: 1m
    input_series:
      - { series: 'remit_clock_skew_seconds{job="remit-account", instance="a"}', values: 0x5 3600x5 }
      - { series: 'remit_clock_skew_seconds{job="remit-account", instance="b"}', values: 1x11 }
    alert_rule_test:
      - { alertname: RemitClockWrong, eval_time: 5m }
      - alertname: RemitClockWrong
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: warning, job: remit-account, instance: a }
            exp_annotations:
              summary: The clock of a, or of its database, is wrong.
              runbook: docs/runbook.md#a-clock-is-wrong

  - interval: 1m
    input_series:
      - { series: 'remit_newest_seal_age_seconds', values: 0+60x200 }
    alert_rule_test:
      - { alertname: RemitSealsBehind, eval_time: 120m }
      - alertname: RemitSealsBehind
        eval_time: 180m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: The books have not been sealed for over two hours.
              runbook: docs/runbook.md#seals-are-behind

  - interval: 1m
    input_series:
      - { series: 'remit_webhook_oldest_pending_age_seconds', values: 0+60x40 }
    alert_rule_test:
      - { alertname: RemitWebhooksFailing, eval_time: 30m }
      - alertname: RemitWebhooksFailing
        eval_time: 38m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: A webhook has not been delivered for half an hour.
              runbook: docs/runbook.md#webhooks-are-failing

  - interval: 1m
    input_series:
      - { series: 'remit_bank_oldest_payout_age_seconds{status="outstanding"}', values: 0+3600x120 }
    alert_rule_test:
      - { alertname: RemitBankPayoutUnanswered, eval_time: 96m }
      - alertname: RemitBankPayoutUnanswered
        eval_time: 99m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: The bank has neither booked nor rejected a payment for four days.
              runbook: docs/runbook.md#the-bank-has-not-answered

  - interval: 1m
    input_series:
      - { series: 'remit_bank_oldest_payout_age_seconds{status="waiting"}', values: 0+3600x120 }
    alert_rule_test:
      - { alertname: RemitBankPayoutNotFiled, eval_time: 96m }
      - alertname: RemitBankPayoutNotFiled
        eval_time: 99m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: A withdrawal has waited four days for a payment file.
              runbook: docs/runbook.md#the-bank-has-not-answered

  - interval: 1m
    input_series:
      - { series: 'remit_bank_oldest_unmatched_age_seconds', values: 0+3600x120 }
    alert_rule_test:
      - { alertname: RemitBankMoneyInSuspense, eval_time: 72m }
      - alertname: RemitBankMoneyInSuspense
        eval_time: 75m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: A bank entry has waited three days for a person.
              runbook: docs/runbook.md#money-is-left-in-suspense

  - interval: 1m
    input_series:
      - { series: 'remit_bank_missing_statements', values: 0x10 1x10 }
    alert_rule_test:
      - { alertname: RemitBankStatementMissing, eval_time: 10m }
      - alertname: RemitBankStatementMissing
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: A bank account's statements have a gap.
              runbook: docs/runbook.md#a-bank-statement-is-missing
