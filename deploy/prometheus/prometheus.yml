global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # Each replica is scraped itself. Through nginx, each scrape would reach a different one.
  - job_name: tightgraph
    # If the server has a token, put it in the file `token` beside this one, and add:
    # authorization: { credentials_file: token }
    static_configs:
      - targets: ["tightgraph:8000"]
    # Found by name, so that they are not reported down when their profile is off.
    dns_sd_configs:
      - { names: [replica, writable-1, writable-2], type: A, port: 8000 }
    relabel_configs:
      - source_labels: [__meta_dns_name]
        regex: (.+)
        target_label: instance
        replacement: $1:8000
