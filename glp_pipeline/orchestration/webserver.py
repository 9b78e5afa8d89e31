"""Dagster's web server, which here also serves the reports: browsers refuse links to files."""

from typing import Any

from dagster_webserver import cli
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Route

from glp_pipeline.orchestration.naming import REPORTS_ROUTE
from glp_pipeline.workspace.folder import Workspace

# A report gets an origin of its own, so its scripts cannot reach Dagster's API.
_HEADERS = {
    "Content-Security-Policy": "sandbox allow-scripts allow-downloads allow-modals",
    "Cache-Control": "no-cache",
}


def main() -> None:
    """Take the arguments of `dagster-webserver`."""
    create_app = cli.create_app_from_workspace_process_context

    def with_reports(*arguments: Any, **options: Any) -> Any:
        app = create_app(*arguments, **options)
        app.router.routes.insert(0, Route(f"{REPORTS_ROUTE}/{{study}}/{{name}}", _document))
        return app

    cli.create_app_from_workspace_process_context = with_reports
    cli.main()


def _document(request: Request) -> Response:
    workspace, (study, name) = Workspace.current(), request.path_params.values()
    file = workspace.document_file(study, name)
    if study in (one.stem for one in workspace.study_files()) and file.is_file():
        return FileResponse(file, headers=_HEADERS)
    return PlainTextResponse("There is no such report. `glp run` writes it.", 404)


if __name__ == "__main__":
    main()
