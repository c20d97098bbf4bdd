rule_files: [../../../deploy/prometheus/rules/incidents.yml]
tests:
  - name: it fires while open, through a restart and a move, and ends at once
    interval: 1m
    input_series:
      - series: bdstream_incident_open{job="j",instance="a",stream="house",channel="fridge",kind="stuck"}
        values: _x5 1x4 stale
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="a",stream="house"}
        values: 1x9 stale
      - series: bdstream_incident_open{job="j",instance="b",stream="house",channel="fridge",kind="stuck"}
        values: _x13 1x4 stale
      - series: bdstream_last_sample_timestamp_seconds{job="j",instance="b",stream="house"}
        values: _x13 1x20
    alert_rule_test:
      - {alertname: BdstreamIncident, eval_time: 4m}
      - &open
        alertname: BdstreamIncident
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, stream: house, channel: fridge, kind: stuck}
            exp_annotations:
              summary: "fridge of house: stuck"
              description: The live page and `bdstream incidents --open` say what was seen.
      - {<<: *open, eval_time: 12m}
      - {<<: *open, eval_time: 17m}
      - {alertname: BdstreamIncident, eval_time: 18m}
