global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alert rules rely on this job's name.
  - job_name: gradostat
    static_configs:
      - targets: ["controller:9464"]
