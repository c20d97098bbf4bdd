# Load this beside deploy/prometheus/rules, and scrape all of a cluster's workers as one job.
groups:
  - name: bdstream-cluster
    rules:
      # A worker that is missing altogether, or a wrong --of, shows in no other rule.
      - alert: BdstreamPartitionsUnowned
        expr: |
          max by (job) (bdstream_partitions)
          - sum by (job) (max by (job, partition) (bdstream_partition_owned))
          > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "Partitions that no worker owns: {{ $value }}"
          description: Their readings wait in the log. Run every --number below one and the same --of.
