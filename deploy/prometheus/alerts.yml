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
