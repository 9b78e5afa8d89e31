from glp_pipeline import progress
from glp_pipeline.cli import terminal


def test_a_log_gets_a_line_only_after_a_pause_or_at_the_first_compilation(capsys, monkeypatch):
    monkeypatch.setattr(terminal, "_LOG_EVERY_SECONDS", float("inf"))
    with terminal.showing_progress():
        for message in ("Reading", progress.COMPILING, progress.COMPILING):
            progress.report(message)
        monkeypatch.setattr(terminal, "_LOG_EVERY_SECONDS", -1)
        progress.report("Writing")
    assert capsys.readouterr().err.splitlines() == [progress.COMPILING, "Writing"]
