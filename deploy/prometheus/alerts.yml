groups:
  - name: tightgraph
    rules:
      - alert: TightgraphDown
        # A replica that is found by name vanishes from `up` when it dies.
        expr: up{job="tightgraph"} == 0 or (max_over_time(up{job="tightgraph"}[1h]) unless up)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"

      - alert: TightgraphDamagedData
        # The series does not exist before the first error, and `increase` alone would miss that one.
        expr: >-
          sum by (instance, graph) (
            increase(tightgraph_errors_total{status="500"}[10m]) > 0
            or (tightgraph_errors_total{status="500"} unless tightgraph_errors_total offset 10m)
          )
        labels: { severity: critical }
        annotations:
          summary: "Queries of {{ $labels.graph }} fail on {{ $labels.instance }}; run tightgraph verify"

      - alert: TightgraphOutOfService
        expr: tightgraph_graph_in_service == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.graph }} is not served on {{ $labels.instance }}; its log says why"

      - alert: TightgraphSwapRefused
        expr: tightgraph_graph_outdated == 1 and tightgraph_graph_in_service == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The file of {{ $labels.graph }} on {{ $labels.instance }} is bad or missing; mend it before a restart"

      - alert: TightgraphVersionsDiffer
        # Writable replicas compact at different positions, so their files differ by design.
        expr: >-
          count by (job, graph) (
            count by (job, graph, version) (tightgraph_graph_info unless ignoring (version) tightgraph_log_position)
          ) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Replicas serve different versions of {{ $labels.graph }}"

      - alert: TightgraphOldGraph
        # For graphs that are rebuilt at least weekly. Leave out those that never change with {graph!~"..."}.
        expr: tightgraph_graph_age_seconds > 8 * 86400
        labels: { severity: info }
        annotations:
          summary: "{{ $labels.graph }} on {{ $labels.instance }} is {{ $value | humanizeDuration }} old"

      - alert: TightgraphRefusing
        expr: >-
          sum by (instance) (rate(tightgraph_errors_total{status="503", graph!=""}[5m]))
          / sum by (instance) (rate(tightgraph_requests_total{graph!=""}[5m])) > 0.01
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refuses over 1% of queries; add workers or replicas"

      - alert: TightgraphSlow
        expr: >-
          histogram_quantile(0.99, sum by (instance, graph, le) (rate(
            tightgraph_request_seconds_bucket{method="GET", route=~"successors|predecessors|degree|adjacent"}[5m]
          ))) > 0.02
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "p99 of single queries of {{ $labels.graph }} is over 20 ms on {{ $labels.instance }}"

      - alert: TightgraphReadingFromDisk
        expr: sum by (instance) (rate(tightgraph_major_faults_total[5m])) > 100
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The graphs of {{ $labels.instance }} do not fit in memory; add memory or replicas"

      - alert: TightgraphPositionsDiffer
        # Replicas are scraped at different moments, so each is compared with the others' earlier position.
        expr: >-
          tightgraph_log_position
          < on (job, graph) group_left max by (job, graph) (tightgraph_log_position offset 2m)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.graph }} on {{ $labels.instance }} lacks changes that another replica has"

      - alert: TightgraphReplicaLagging
        # The default of --max-lag.
        expr: tightgraph_replica_lag_seconds > 5
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.graph }} on {{ $labels.instance }} is behind its stream, or cannot reach NATS"

      - alert: TightgraphNotCompacted
        # Twice the default of --compact-every.
        expr: tightgraph_compacted_position < tightgraph_log_position offset 2h
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The file of {{ $labels.graph }} on {{ $labels.instance }} lacks changes that are two hours old"

      - alert: TightgraphOverlayLarge
        # Changes are refused at twice the limit.
        expr: tightgraph_overlay_bytes > 1.5 * tightgraph_overlay_limit_bytes
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "Changes to {{ $labels.graph }} outrun compaction on {{ $labels.instance }}; raise --overlay-memory"

      - alert: TightgraphSlowSync
        expr: histogram_quantile(0.99, rate(tightgraph_sync_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "p99 of syncing the log of {{ $labels.graph }} is over 100 ms on {{ $labels.instance }}"

      - alert: TightgraphCompactionFailing
        expr: increase(tightgraph_failed_compactions_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "A compaction of {{ $labels.graph }} failed on {{ $labels.instance }}; its log says why"

      - alert: TightgraphDiskFull
        expr: >-
          sum by (instance, graph) (
            increase(tightgraph_errors_total{status="507"}[10m]) > 0
            or (tightgraph_errors_total{status="507"} unless tightgraph_errors_total offset 10m)
          )
        labels: { severity: critical }
        annotations:
          summary: "Changes to {{ $labels.graph }} are refused on {{ $labels.instance }}, whose disk is full"
