"""The application: routes, error handling and middleware around one `Service`."""

from functools import cache, partial
from importlib.metadata import version

from fastapi import Depends, FastAPI

from ...service.access import Service
from .description import describe
from .inputs import require_known_query
from .metrics import Metrics
from .middleware import BodyLimit, Observe
from .problems import handle_errors
from .routes import catalogue, commands, jobs, reports, results, system

ROUTERS = [
    jobs.router,
    commands.router,
    results.router,
    reports.router,
    catalogue.router,
    system.router,
]


def create_app(service: Service) -> FastAPI:
    """A route finds the service with `inputs.service_of(request)`."""
    app = FastAPI(
        title="Trialfront",
        version=version("trialfront"),
        docs_url=None,  # FastAPI's own pages load scripts from the internet
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.metrics = service, Metrics()
    for router in ROUTERS:
        # Probes and scrapers add parameters of their own.
        checks = [] if router is system.router else [Depends(require_known_query)]
        app.include_router(router, dependencies=checks)
    handle_errors(app)
    app.add_middleware(BodyLimit, settings=service.settings)
    app.add_middleware(Observe, metrics=app.state.metrics)
    app.openapi = cache(partial(describe, app))  # type: ignore[method-assign]
    return app
