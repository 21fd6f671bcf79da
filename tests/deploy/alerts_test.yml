# For `promtool test rules`: each alert fires on the trouble that it is for, and none on a healthy server.
rule_files: [../../deploy/prometheus/alerts.yml]

tests:
  - name: healthy
    interval: 1m
    input_series:
      - { series: 'up{job="tightgraph", instance="a"}', values: 1x40 }
      - { series: 'tightgraph_requests_total{instance="a", graph="g"}', values: 0+6000x40 }
      - { series: 'tightgraph_errors_total{instance="a", graph="g", status="404"}', values: 0+600x40 }
      - { series: 'tightgraph_errors_total{instance="a", graph="g", status="503"}', values: 0+6x40 }
      - { series: 'tightgraph_request_seconds_bucket{instance="a", graph="g", route="degree", method="GET", le="0.001"}', values: 0+6000x40 }
      - { series: 'tightgraph_request_seconds_bucket{instance="a", graph="g", route="degree", method="GET", le="+Inf"}', values: 0+6000x40 }
      - { series: 'tightgraph_major_faults_total{instance="a"}', values: 0+60x40 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 30m, exp_samples: [] }

  - name: in trouble
    interval: 1m
    input_series:
      - { series: 'up{job="tightgraph", instance="a"}', values: 1x20 0x20 }
      - { series: 'up{job="tightgraph", instance="vanished"}', values: 1x20 stale }
      - { series: 'tightgraph_requests_total{instance="a", graph="g"}', values: 0+6000x40 }
      - { series: 'tightgraph_errors_total{instance="a", graph="g", status="500"}', values: _x27 1x13 }
      - { series: 'tightgraph_errors_total{instance="a", graph="g", status="503"}', values: 0+600x40 }
      - { series: 'tightgraph_request_seconds_bucket{instance="a", graph="g", route="degree", method="GET", le="0.025"}', values: 0+5000x40 }
      - { series: 'tightgraph_request_seconds_bucket{instance="a", graph="g", route="degree", method="GET", le="+Inf"}', values: 0+6000x40 }
      - { series: 'tightgraph_major_faults_total{instance="a"}', values: 0+60000x40 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - { labels: '{alertname="TightgraphDown"}', value: 2 }
          - { labels: '{alertname="TightgraphDamagedData"}', value: 1 }
          - { labels: '{alertname="TightgraphRefusing"}', value: 1 }
          - { labels: '{alertname="TightgraphSlow"}', value: 1 }
          - { labels: '{alertname="TightgraphReadingFromDisk"}', value: 1 }
