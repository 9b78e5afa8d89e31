# A Dagster instance for several machines. See docs/cluster.md.

storage:
  postgres:
    postgres_url:
      env: GLP_POSTGRES_URL # postgresql+psycopg2://USER:PASSWORD@HOST:5432/DATABASE

run_launcher:
  # Dagster's launcher, but a run that you terminate is not retried.
  module: glp_pipeline.orchestration.cluster
  class: CeleryRunLauncher
  config:
    broker:
      env: CELERY_BROKER_URL # redis://HOST:6379/0
    backend:
      env: CELERY_RESULT_BACKEND # redis://HOST:6379/1
    default_queue: dagster

concurrency:
  runs:
    # The number of worker processes. More would only wait in Redis, where they can time out.
    max_concurrent_runs: 2

# Fails a run that no worker took, such as one sent to a worker just as it died.
run_monitoring:
  enabled: true
  start_timeout_seconds: 600

# Starts a run again when its worker died. The slices that it had finished are reused.
run_retries:
  enabled: true
  max_retries: 2
  retry_on_asset_or_op_failure: false

telemetry:
  enabled: false
