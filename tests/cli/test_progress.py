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


def test_a_closed_pipe_does_not_fail_the_work(monkeypatch):
    tried = []

    def closed(text):
        tried.append(text)
        raise BrokenPipeError

    monkeypatch.setattr(terminal, "_LOG_EVERY_SECONDS", -1)
    monkeypatch.setattr(terminal, "echo_error", closed)
    with terminal.showing_progress():
        progress.report("Reading")
        progress.report("Writing")
    assert tried == ["Reading", "Writing"]
