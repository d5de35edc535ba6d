groups:
  - name: cetcd
    rules:
      - alert: CetcdCampaignStalled
        expr: increase(cetcd_rewards_total[30m]) == 0 and cetcd_paused == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.campaign }} has counted no reward for half an hour."
      - alert: CetcdCampaignFailed
        expr: cetcd_failed == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.campaign }} has stopped deciding; cetcd status says why."
      - alert: CetcdRewardsRejected
        expr: increase(cetcd_rejected_messages_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.campaign }} is rejecting messages; the receipts and the log say why."
      - alert: CetcdBrokerLost
        expr: cetcd_broker_connected == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.campaign }} has no connection to the broker."
      - alert: CetcdDown
        expr: up{job="cetcd"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer."
