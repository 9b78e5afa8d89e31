"""Dagster's web server, which here opens on a study's lineage and also serves the reports.

Browsers refuse links to files.
"""

from typing import Any

from dagster_webserver import cli
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from glp_pipeline.orchestration.naming import LOCATION, REPORTS_ROUTE, dagster_name
from glp_pipeline.workspace.folder import Workspace

# A report gets an origin of its own, so its scripts cannot reach Dagster's API.
_HEADERS = {
    "Content-Security-Policy": "sandbox allow-scripts allow-downloads allow-modals",
    "Cache-Control": "no-cache",
}


def main() -> None:
    """Take the arguments of `dagster-webserver`."""
    # If Dagster renames this, the UI works without these routes.
    create_app: Any = getattr(cli, "create_app_from_workspace_process_context", None)

    def with_our_routes(*arguments: Any, **options: Any) -> Any:
        app = create_app(*arguments, **options)
        app.router.routes.insert(0, Route(f"{REPORTS_ROUTE}/{{study}}/{{name}}", _document))
        app.router.routes.insert(0, Route("/", _first_lineage))
        return app

    cli.create_app_from_workspace_process_context = with_our_routes
    cli.main()


def _first_lineage(_: Request) -> Response:
    names = [dagster_name(file.stem) for file in Workspace.current().study_files()]
    page = f"/locations/{LOCATION}/asset-groups/{names[0]}" if names else "/overview"
    return RedirectResponse(page)


def _document(request: Request) -> Response:
    workspace, (study, name) = Workspace.current(), request.path_params.values()
    file = workspace.document_file(study, name)
    if study in (one.stem for one in workspace.study_files()) and file.is_file():
        return FileResponse(file, headers=_HEADERS)
    return PlainTextResponse("There is no such report. `glp run` writes it.", 404)


if __name__ == "__main__":
    main()
