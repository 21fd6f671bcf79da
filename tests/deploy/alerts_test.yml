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

  - name: writable and healthy
    interval: 1m
    input_series:
      - { series: 'tightgraph_log_position{instance="a", graph="g"}', values: 1000+600x180 }
      - { series: 'tightgraph_log_position{instance="b", graph="g"}', values: 900+600x180 }
      - { series: 'tightgraph_compacted_position{instance="a", graph="g"}', values: 0x59 36000x59 72000x60 }
      - { series: 'tightgraph_graph_info{instance="a", graph="g", version="1"}', values: 1x180 }
      - { series: 'tightgraph_graph_info{instance="b", graph="g", version="2"}', values: 1x180 }
      - { series: 'tightgraph_replica_lag_seconds{instance="a", graph="g"}', values: 0.2x169 8 0.2x10 }
      - { series: 'tightgraph_overlay_bytes{instance="a", graph="g"}', values: 120x180 }
      - { series: 'tightgraph_overlay_limit_bytes{instance="a", graph="g"}', values: 100x180 }
      - { series: 'tightgraph_sync_seconds_bucket{instance="a", graph="g", le="0.01"}', values: 0+599x180 }
      - { series: 'tightgraph_sync_seconds_bucket{instance="a", graph="g", le="+Inf"}', values: 0+600x180 }
      - { series: 'tightgraph_failed_compactions_total{instance="a", graph="g"}', values: 0x20 1x160 }
      - { series: 'tightgraph_errors_total{instance="a", graph="g", status="507"}', values: _x20 1x160 }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 170m, exp_samples: [] }

  - name: writable and in trouble
    interval: 1m
    input_series:
      - { series: 'tightgraph_log_position{instance="a", graph="g"}', values: 1000+600x180 }
      - { series: 'tightgraph_log_position{instance="b", graph="g"}', values: 900+600x150 90900x30 }
      - { series: 'tightgraph_compacted_position{instance="a", graph="g"}', values: 0x180 }
      - { series: 'tightgraph_replica_lag_seconds{instance="b", graph="g"}', values: 0.2x150 60+60x30 }
      - { series: 'tightgraph_overlay_bytes{instance="a", graph="g"}', values: 160x180 }
      - { series: 'tightgraph_overlay_limit_bytes{instance="a", graph="g"}', values: 100x180 }
      - { series: 'tightgraph_sync_seconds_bucket{instance="a", graph="g", le="0.1"}', values: 0+500x180 }
      - { series: 'tightgraph_sync_seconds_bucket{instance="a", graph="g", le="0.25"}', values: 0+600x180 }
      - { series: 'tightgraph_sync_seconds_bucket{instance="a", graph="g", le="+Inf"}', values: 0+600x180 }
      - { series: 'tightgraph_failed_compactions_total{instance="a", graph="g"}', values: 0x165 1x15 }
      - { series: 'tightgraph_errors_total{instance="a", graph="g", status="507"}', values: _x167 1x13 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 170m
        exp_samples:
          - { labels: '{alertname="TightgraphPositionsDiffer", instance="b"}', value: 1 }
          - { labels: '{alertname="TightgraphReplicaLagging", instance="b"}', value: 1 }
          - { labels: '{alertname="TightgraphNotCompacted", instance="a"}', value: 1 }
          - { labels: '{alertname="TightgraphOverlayLarge", instance="a"}', value: 1 }
          - { labels: '{alertname="TightgraphSlowSync", instance="a"}', value: 1 }
          - { labels: '{alertname="TightgraphCompactionFailing", instance="a"}', value: 1 }
          - { labels: '{alertname="TightgraphDiskFull", instance="a"}', value: 1 }
