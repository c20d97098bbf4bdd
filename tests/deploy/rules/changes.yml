# promtool's clock starts at 0, and a series has one value a minute.
rule_files: [../../../deploy/prometheus/rules/changes.yml]
tests:
  - name: a change alerts for five minutes, and the channel's next change is another alert
    interval: 1m
    input_series:
      - series: bdstream_last_detection_timestamp_seconds{job="j",instance="a",stream="house",channel="mains"}
        values: 0x9 590.5x1 710.5x20
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="house",channel="mains"}
        values: 0x9 580.25x1 700x20
      - series: bdstream_last_shift{job="j",instance="a",stream="house",channel="mains"}
        values: _x10 2010.04x1 -140x20
      - series: bdstream_last_detection_timestamp_seconds{job="j",instance="a",stream="house",channel="oven"}
        values: 0x30
    alert_rule_test:
      - {alertname: BdstreamChange, eval_time: 9m}
      - alertname: BdstreamChange
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: info, job: j, stream: house, channel: mains, confirmed: "590"}
            exp_annotations: {summary: "mains +2010 at 1970-01-01 00:09:40 UTC"}
      - &second
        alertname: BdstreamChange
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: info, job: j, stream: house, channel: mains, confirmed: "710"}
            exp_annotations: {summary: "mains -140 at 1970-01-01 00:11:40 UTC"}
      - {<<: *second, eval_time: 16m}
      - {alertname: BdstreamChange, eval_time: 17m}

  - name: a change before the first scrape alerts, whatever its name, and an old one does not
    interval: 1m
    input_series:
      - series: 'bdstream_last_detection_timestamp_seconds{job="j",instance="a",stream="s",channel="a\"}\\b"}'
        values: _x10 590x5
      - series: 'bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="a\"}\\b"}'
        values: _x10 60x5
      - series: 'bdstream_last_shift{job="j",instance="a",stream="s",channel="a\"}\\b"}'
        values: _x10 0.25x5
      - series: bdstream_last_detection_timestamp_seconds{job="j",instance="a",stream="s",channel="old"}
        values: _x10 100x5
      - series: bdstream_last_shift{job="j",instance="a",stream="s",channel="old"}
        values: _x10 7x5
    alert_rule_test:
      - alertname: BdstreamChange
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: info, job: j, stream: s, channel: 'a"}\b', confirmed: "590"}
            exp_annotations: {summary: 'a"}\b +0.25 at 1970-01-01 00:01:00 UTC'}

  - name: an alert stays the same while its stream moves, and the new owner's change replaces it
    interval: 1m
    input_series:
      - series: bdstream_last_detection_timestamp_seconds{job="j",instance="a",stream="s",channel="c"}
        values: 0x9 590 stale
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="a",stream="s",channel="c"}
        values: 0x9 580 stale
      - series: bdstream_last_shift{job="j",instance="a",stream="s",channel="c"}
        values: _x10 50 stale
      - series: bdstream_last_detection_timestamp_seconds{job="j",instance="b",stream="s",channel="c"}
        values: _x12 590 770
      - series: bdstream_last_changepoint_timestamp_seconds{job="j",instance="b",stream="s",channel="c"}
        values: _x12 580 760
      - series: bdstream_last_shift{job="j",instance="b",stream="s",channel="c"}
        values: _x12 50 -30
    alert_rule_test:
      - &moving
        alertname: BdstreamChange
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: info, job: j, stream: s, channel: c, confirmed: "590"}
            exp_annotations: {summary: "c +50 at 1970-01-01 00:09:40 UTC"}
      - {<<: *moving, eval_time: 11m}
      - {<<: *moving, eval_time: 12m}
      - alertname: BdstreamChange
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: info, job: j, stream: s, channel: c, confirmed: "770"}
            exp_annotations: {summary: "c -30 at 1970-01-01 00:12:40 UTC"}
