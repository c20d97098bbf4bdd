rule_files:
  - ../../../deploy/prometheus/rules/health.yml
tests:
  - name: a feed stops, goes idle, and comes back
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x10 600x28 2400+60x5
      - series: bdstream_stale{job="j",instance="a",stream="s",channel="mains"}
        values: 0x10 1x9 stale _x18 0x5
    alert_rule_test:
      - {alertname: BdstreamFeedSilent, eval_time: 14m}
      - alertname: BdstreamFeedSilent
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, stream: s}
            exp_annotations:
              summary: No reading for 6m 0s
              description: Check the sender and the way from it.
      - {alertname: BdstreamChannelSilent, eval_time: 22m}
      - alertname: BdstreamFeedSilent
        eval_time: 39m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, stream: s}
            exp_annotations:
              summary: No reading for 29m 0s
              description: Check the sender and the way from it.
      - {alertname: BdstreamFeedSilent, eval_time: 40m}

  - name: an hourly feed is not silent between its readings
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0x59 3600x10
      - series: bdstream_stale{job="j",instance="a",stream="s",channel="mains"}
        values: 0x70
    alert_rule_test:
      - {alertname: BdstreamFeedSilent, eval_time: 59m}

  - name: a former owner's last reading does not count
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x10 600x20
      - series: bdstream_stale{job="j",instance="a",stream="s",channel="mains"}
        values: 0x10 1x20
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="b",stream="s"}
        values: _x12 720+60x20
      - series: bdstream_stale{job="j",instance="b",stream="s",channel="mains"}
        values: _x12 0x20
    alert_rule_test:
      - {alertname: BdstreamFeedSilent, eval_time: 25m}
      - {alertname: BdstreamChannelSilent, eval_time: 25m}

  - name: the feeds of a daemon that is down are not called silent
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0 50+60x9 stale
      - series: bdstream_stale{job="j",instance="a",stream="s",channel="mains"}
        values: 0x10 stale
    alert_rule_test:
      - {alertname: BdstreamFeedSilent, eval_time: 14m}
      - {alertname: BdstreamFeedSilent, eval_time: 15m}
      - {alertname: BdstreamFeedSilent, eval_time: 16m}
      - {alertname: BdstreamFeedSilent, eval_time: 20m}

  - name: one channel stops
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x200
      - series: bdstream_stale{job="j",instance="a",stream="s",channel="mains"}
        values: 0x30
      - series: bdstream_stale{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 1x20
    alert_rule_test:
      - {alertname: BdstreamChannelSilent, eval_time: 14m}
      - alertname: BdstreamChannelSilent
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, stream: s, channel: kettle}
            exp_annotations:
              summary: kettle is silent while other channels report
              description: Check its sensor, or set its stale_after if it reports rarely.
      - {alertname: BdstreamFeedSilent, eval_time: 15m}

  - name: malformed input alerts once for all workers, and a sound feed's flaws do not
    interval: 1m
    input_series:
      - series: bdstream_rejected_total{job="j",instance="a",reason="malformed"}
        values: 0x19 30x40
      - series: bdstream_rejected_total{job="j",instance="b",reason="malformed"}
        values: 0x19 15x40
      - series: bdstream_rejected_total{job="j",instance="a",reason="missing"}
        values: 0+9x60
      - series: bdstream_rejected_total{job="j",instance="a",reason="repeat"}
        values: 0+9x60
      - series: bdstream_rejected_total{job="j",instance="a",reason="late"}
        values: 0x19 500x40
    alert_rule_test:
      - {alertname: BdstreamInputRejected, eval_time: 19m}
      - alertname: BdstreamInputRejected
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, reason: malformed}
            exp_annotations:
              summary: "Input rejected as malformed: about 45 in 15 minutes"
              description: The daemon's log has examples.
      - {alertname: BdstreamInputRejected, eval_time: 36m}
      - {alertname: BdstreamInputRejected, eval_time: 51m}

  - name: readings keep coming late
    interval: 1m
    input_series:
      - series: bdstream_rejected_total{job="j",instance="a",reason="late"}
        values: 0x19 2+2x60
    alert_rule_test:
      - {alertname: BdstreamInputRejected, eval_time: 49m}
      - alertname: BdstreamInputRejected
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, reason: late}
            exp_annotations:
              summary: "Input rejected as late: about 30 in 15 minutes"
              description: The daemon's log has examples.

  - name: messages are lost during a move, and old losses that move do not count
    interval: 1m
    input_series:
      - series: bdstream_lost_messages_total{job="j",instance="a",stream="s"}
        values: 7x19 stale
      - series: bdstream_lost_messages_total{job="j",instance="b",stream="s"}
        values: _x21 12x30
      - series: bdstream_lost_messages_total{job="j",instance="a",stream="old"}
        values: 90x19 stale
      - series: bdstream_lost_messages_total{job="j",instance="b",stream="old"}
        values: _x21 90x30
    alert_rule_test:
      - {alertname: BdstreamMessagesLost, eval_time: 19m}
      - alertname: BdstreamMessagesLost
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, stream: s}
            exp_annotations:
              summary: "Messages lost on the way: 5 in 15 minutes"
              description: There are gaps in seq. A publisher or a broker is dropping messages.
      - {alertname: BdstreamMessagesLost, eval_time: 36m}

  - name: a stream fails, and a fresh state is no failure
    interval: 1m
    input_series:
      - series: bdstream_stream_failures_total{job="j",instance="a",stream="s"}
        values: 0x19 1x20 0x9
    alert_rule_test:
      - {alertname: BdstreamStreamFailing, eval_time: 19m}
      - alertname: BdstreamStreamFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, stream: s}
            exp_annotations:
              summary: "Faults inside the stream: 1 in 15 minutes"
              description: Each cost it some readings. The daemon's log has the cause.
      - {alertname: BdstreamStreamFailing, eval_time: 42m}
