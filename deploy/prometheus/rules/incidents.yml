groups:
  - name: bdstream-incidents
    rules:
      # While a stream is absent, in a restart or a move between workers, its incidents stand.
      - alert: BdstreamIncident
        expr: |
          max by (job, stream, channel, kind) (
            bdstream_incident_open
            or (
              last_over_time(bdstream_incident_open[10m])
              unless on (job, stream) bdstream_last_sample_timestamp_seconds
            )
          )
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.channel }} of {{ $labels.stream }}: {{ $labels.kind }}"
          description: The live page and `bdstream incidents --open` say what was seen.
