"""Launching runs on Celery workers. It needs the `cluster` extra."""

import dagster as dg
import dagster_celery.launcher


class CeleryRunLauncher(dagster_celery.launcher.CeleryRunLauncher):
    """Dagster's launcher, except that a terminated run ends as canceled.

    Dagster's own ends it as failed, which `run_retries` takes for a dead worker and starts again.
    """

    def terminate(self, run_id: str) -> bool:
        run = self._instance.get_run_by_id(run_id)
        if run is None or run.is_finished:
            return False
        self._instance.report_run_canceling(run)
        # A run of `glp run` is no Celery task. It sees the new status by itself.
        if dagster_celery.launcher.DAGSTER_CELERY_TASK_ID_TAG in run.tags:
            super().terminate(run_id)
            if run.status == dg.DagsterRunStatus.STARTING:  # no worker has it that could end it
                self._instance.report_run_canceled(run)
        return True
