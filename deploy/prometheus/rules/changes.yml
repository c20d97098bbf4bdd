# One alert for each channel of each confirmed change. docs/alerts.md explains the rules.
#
# All rule files merge the instances of a job, because a stream can move between workers.
groups:
  - name: bdstream-changes
    rules:
      # The size of each channel's newest change, for five minutes after it was confirmed.
      #
      # increase() of the counter would miss a change that came before the first scrape.
      # The label `confirmed` makes a channel's next change a new alert.
      # last_over_time() bridges a restart or a move, which would otherwise alert twice.
      - record: channel:bdstream_recent_shift
        expr: |
          count_values by (job, stream, channel) ("confirmed", floor(
            max by (job, stream, channel) (
              last_over_time(bdstream_last_detection_timestamp_seconds[5m]) > time() - 300
            )
          ))
          * on (job, stream, channel) group_left ()
          max by (job, stream, channel) (
            last_over_time(bdstream_last_shift[5m])
            and topk by (job, stream, channel) (
              1, last_over_time(bdstream_last_detection_timestamp_seconds[5m])
            )
          )

      - alert: BdstreamChange
        expr: channel:bdstream_recent_shift
        labels:
          severity: info
        annotations:
          summary: >-
            {{ $labels.channel }} {{ printf "%+.5g" $value }}
            {{- with printf
            "floor(max(last_over_time(bdstream_last_changepoint_timestamp_seconds{job=%q,stream=%q,channel=%q}[5m])))"
            $labels.job $labels.stream $labels.channel | query }}
            at {{ . | first | value | humanizeTimestamp | reReplaceAll " [+]0000" "" }}{{ end }}
