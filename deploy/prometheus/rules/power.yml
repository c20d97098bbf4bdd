# Rules for electric power. They take a channel named `mains` to be a main meter in watts, and the
# other channels of its stream to be its sub-meters. Change the names and sizes to suit yours.
groups:
  - name: bdstream-power
    rules:
      # From the instance that heard the stream last, and only while the meter reports.
      - record: channel:bdstream_mains_level
        expr: |
          max by (job, stream, channel) (
            (bdstream_level{channel="mains"} unless bdstream_stale{channel="mains"} == 1)
            and on (job, instance, stream)
            topk by (job, stream) (1, bdstream_last_sample_timestamp_seconds)
          )

      # Levels are compared, since the next small change would hide a large last_shift.
      - alert: BdstreamSustainedPowerRise
        expr: |
          last_over_time(channel:bdstream_mains_level[5m])
          - quantile_over_time(0.5, channel:bdstream_mains_level[6h])
          > 1000
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.channel }} is {{ printf "%.0f" $value }} W above its usual level,
            and has been high for at least 15 minutes
          description: Something large may have been left on.

      # Meters report at different moments, so the mains may have changed up to 30 s earlier.
      # `for` leaves time for the mains to join the change in a revision.
      - alert: BdstreamSubmeterWithoutMains
        expr: |
          (
            channel:bdstream_recent_shift{channel!="mains"} > 100
            or channel:bdstream_recent_shift{channel!="mains"} < -100
          )
          and on (job, stream, channel) (
            max by (job, stream, channel) (
              last_over_time(bdstream_last_changepoint_timestamp_seconds[5m])
            )
            > on (job, stream) group_left ()
            30 + max by (job, stream) (
              last_over_time(bdstream_last_changepoint_timestamp_seconds{channel="mains"}[5m])
            )
          )
          and on (job, stream) last_over_time(channel:bdstream_mains_level[5m])
          unless on (job, stream) max_over_time(bdstream_warming_up{channel="mains"}[5m]) == 1
        for: 2m
        labels:
          severity: info
        annotations:
          summary: >-
            {{ $labels.channel }} changed by {{ printf "%+.0f" $value }} W, and the mains did not
          description: A meter may be faulty, or on another circuit.
