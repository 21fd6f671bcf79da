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
      - { series: 'tightgraph_graph_in_service{instance="a", graph="g"}', values: 1x40 }
      - { series: 'tightgraph_graph_outdated{instance="a", graph="g"}', values: 0x10 1x5 0x25 }
      - { series: 'tightgraph_graph_age_seconds{instance="a", graph="g"}', values: 86400+60x40 }
      - { series: 'tightgraph_graph_info{instance="a", graph="g", version="1"}', values: 1x40 }
      - { series: 'tightgraph_graph_info{instance="b", graph="g", version="1"}', values: 1x40 }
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
      - { series: 'tightgraph_graph_in_service{instance="a", graph="g"}', values: 1x40 }
      - { series: 'tightgraph_graph_outdated{instance="a", graph="g"}', values: 0x20 1x20 }
      - { series: 'tightgraph_graph_in_service{instance="a", graph="h"}', values: 1x20 0x20 }
      - { series: 'tightgraph_graph_outdated{instance="a", graph="h"}', values: 0x20 1x20 }
      - { series: 'tightgraph_graph_age_seconds{instance="a", graph="g"}', values: 700000+60x40 }
      - { series: 'tightgraph_graph_info{instance="a", graph="g", version="1"}', values: 1x40 }
      - { series: 'tightgraph_graph_info{instance="b", graph="g", version="2"}', values: 1x40 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - { labels: '{alertname="TightgraphDown"}', value: 2 }
          - { labels: '{alertname="TightgraphDamagedData"}', value: 1 }
          - { labels: '{alertname="TightgraphOutOfService"}', value: 1 }
          - { labels: '{alertname="TightgraphSwapRefused"}', value: 1 }
          - { labels: '{alertname="TightgraphVersionsDiffer"}', value: 1 }
          - { labels: '{alertname="TightgraphOldGraph"}', value: 1 }
          - { labels: '{alertname="TightgraphRefusing"}', value: 1 }
          - { labels: '{alertname="TightgraphSlow"}', value: 1 }
          - { labels: '{alertname="TightgraphReadingFromDisk"}', value: 1 }
