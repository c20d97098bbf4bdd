rule_files:
  - ../../../deploy/prometheus/rules/changes.yml
  - ../../../deploy/prometheus/rules/power.yml
# promtool would take the groups in a random order, which moves an alert by one evaluation.
group_eval_order: [bdstream-changes, bdstream-power]
tests:
  - name: a rise alerts after 15 minutes, despite a small fall, and ends with the load
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x200
      - series: bdstream_level{job="j",instance="a",stream="s",channel="mains"}
        values: 300x59 2700x9 2560x19 300x20
    alert_rule_test:
      - {alertname: BdstreamSustainedPowerRise, eval_time: 74m}
      - alertname: BdstreamSustainedPowerRise
        eval_time: 75m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, stream: s, channel: mains}
            exp_annotations:
              summary: mains is 2260 W above its usual level, and has been high for at least 15 minutes
              description: Something large may have been left on.
      - {alertname: BdstreamSustainedPowerRise, eval_time: 90m}

  - name: a kettle, a small rise and a load that is always high do not alert
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x200
      - series: bdstream_level{job="j",instance="a",stream="s",channel="mains"}
        values: 300x59 2300x3 900x60
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="works"}
        values: 0+60x200
      - series: bdstream_level{job="j",instance="a",stream="works",channel="mains"}
        values: 9000x120
    alert_rule_test:
      - {alertname: BdstreamSustainedPowerRise, eval_time: 63m}
      - {alertname: BdstreamSustainedPowerRise, eval_time: 76m}
      - {alertname: BdstreamSustainedPowerRise, eval_time: 100m}

  - name: a meter that went silent while high does not alert
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x200
      - series: bdstream_level{job="j",instance="a",stream="s",channel="mains"}
        values: 300x59 2700x60
      - series: bdstream_stale{job="j",instance="a",stream="s",channel="mains"}
        values: 0x62 1x60
    alert_rule_test:
      - {alertname: BdstreamSustainedPowerRise, eval_time: 76m}

  - name: a rise is timed across a move, and a former owner's level is ignored
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x65 3900x60
      - series: bdstream_level{job="j",instance="a",stream="s",channel="mains"}
        values: 300x59 2700x66
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="b",stream="s"}
        values: _x68 4080+60x50
      - series: bdstream_level{job="j",instance="b",stream="s",channel="mains"}
        values: _x68 2500x11 300x30
    alert_rule_test:
      - alertname: BdstreamSustainedPowerRise
        eval_time: 75m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, stream: s, channel: mains}
            exp_annotations:
              summary: mains is 2200 W above its usual level, and has been high for at least 15 minutes
              description: Something large may have been left on.
      - {alertname: BdstreamSustainedPowerRise, eval_time: 80m}

  - name: a sub-meter rises alone
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x200
      - series: bdstream_level{job="j",instance="a",stream="s",channel="mains"}
        values: 300x30
      - series: bdstream_last_detection_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 590x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 580x20
      - series: bdstream_last_shift{job="j",instance="a",stream="s",channel="kettle"}
        values: _x10 2000x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="mains"}
        values: 100x30
    alert_rule_test:
      - {alertname: BdstreamSubmeterWithoutMains, eval_time: 11m}
      - alertname: BdstreamSubmeterWithoutMains
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: info, job: j, stream: s, channel: kettle, confirmed: "590"}
            exp_annotations:
              summary: kettle changed by +2000 W, and the mains did not
              description: A meter may be faulty, or on another circuit.
      - {alertname: BdstreamSubmeterWithoutMains, eval_time: 15m}

  - name: a sub-meter falls alone, and the mains has never changed
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x200
      - series: bdstream_level{job="j",instance="a",stream="s",channel="mains"}
        values: 300x30
      - series: bdstream_last_detection_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 590x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 580x20
      - series: bdstream_last_shift{job="j",instance="a",stream="s",channel="kettle"}
        values: _x10 -2000x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="mains"}
        values: 0x30
    alert_rule_test:
      - alertname: BdstreamSubmeterWithoutMains
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: info, job: j, stream: s, channel: kettle, confirmed: "590"}
            exp_annotations:
              summary: kettle changed by -2000 W, and the mains did not
              description: A meter may be faulty, or on another circuit.

  - name: the mains changed a moment earlier
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x200
      - series: bdstream_level{job="j",instance="a",stream="s",channel="mains"}
        values: 300x30
      - series: bdstream_last_detection_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 590x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 580x20
      - series: bdstream_last_shift{job="j",instance="a",stream="s",channel="kettle"}
        values: _x10 2000x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="mains"}
        values: 0x9 570x20
    alert_rule_test:
      - {alertname: BdstreamSubmeterWithoutMains, eval_time: 12m}

  - name: the mains joins in a revision, on another worker
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x200
      - series: bdstream_level{job="j",instance="a",stream="s",channel="mains"}
        values: 300x30
      - series: bdstream_last_detection_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 590x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 580x20
      - series: bdstream_last_shift{job="j",instance="a",stream="s",channel="kettle"}
        values: _x10 2000x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="mains"}
        values: 0x10 stale
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="b",stream="s",channel="mains"}
        values: _x11 580x20
    alert_rule_test:
      - {alertname: BdstreamSubmeterWithoutMains, eval_time: 12m}
      - {alertname: BdstreamSubmeterWithoutMains, eval_time: 13m}

  - name: the change is too small for the mains to show
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x200
      - series: bdstream_level{job="j",instance="a",stream="s",channel="mains"}
        values: 300x30
      - series: bdstream_last_detection_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 590x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 580x20
      - series: bdstream_last_shift{job="j",instance="a",stream="s",channel="kettle"}
        values: _x10 40x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="mains"}
        values: 0x30
    alert_rule_test:
      - {alertname: BdstreamSubmeterWithoutMains, eval_time: 12m}

  - name: the mains is warming up
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x200
      - series: bdstream_level{job="j",instance="a",stream="s",channel="mains"}
        values: 300x30
      - series: bdstream_last_detection_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 590x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 580x20
      - series: bdstream_last_shift{job="j",instance="a",stream="s",channel="kettle"}
        values: _x10 2000x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="mains"}
        values: 0x30
      - series: bdstream_warming_up{job="j",instance="a",stream="s",channel="mains"}
        values: 1x30
    alert_rule_test:
      - {alertname: BdstreamSubmeterWithoutMains, eval_time: 12m}

  - name: the mains is silent
    interval: 1m
    input_series:
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="s"}
        values: 0+60x200
      - series: bdstream_level{job="j",instance="a",stream="s",channel="mains"}
        values: 300x30
      - series: bdstream_last_detection_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 590x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="kettle"}
        values: 0x9 580x20
      - series: bdstream_last_shift{job="j",instance="a",stream="s",channel="kettle"}
        values: _x10 2000x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="mains"}
        values: 0x30
      - series: bdstream_stale{job="j",instance="a",stream="s",channel="mains"}
        values: 1x30
    alert_rule_test:
      - {alertname: BdstreamSubmeterWithoutMains, eval_time: 12m}
