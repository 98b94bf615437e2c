"""The page's files, and the address, arguments and limit of each request."""

import inspect
import json
import mimetypes
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError, create_model
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from sweeps.errors import InputError, OwcsweepError
from sweeps.planner.actions import Planner
from sweeps.planner.answers import Look
from sweeps.planner.draft import MOST_TEXT_BYTES, Draft
from sweeps.planner.reading import fault_of
from sweeps.planner.uploads import MOST_UPLOAD_BYTES
from sweeps.planner.workers import OutdatedError

PAGE = Path(__file__).with_name("page")

_MOST_REQUEST_BYTES = 2 * MOST_TEXT_BYTES


class _TooLargeError(InputError):
    """A request is over its limit."""


def app_for(planner: Planner, token: str) -> Starlette:
    """Return the app, which lies under the token."""

    def paper(look: Look, name: Literal["plan.pdf", "plan.dxf", "access_points.csv"]) -> Response:
        return Response(planner.paper(look, name), media_type="application/octet-stream")

    def backdrop(request: Request) -> Response:
        return FileResponse(planner.backdrop(request.path_params["name"]))

    def refusal(_: Request, error: Exception) -> Response:
        statuses: dict[type, int] = {_TooLargeError: 413, OutdatedError: 409}
        return _as_json(fault_of(error, planner.path), statuses.get(type(error), 400))

    actions: dict[str, Callable[..., Any]] = {
        "opening": planner.opening,
        "standing": planner.standing,
        "plan": lambda: planner.plan(),
        "edit": planner.edit,
        "undo": lambda: planner.to_the_draft(Draft.undo),
        "redo": lambda: planner.to_the_draft(Draft.redo),
        "load": lambda: planner.to_the_draft(Draft.load),
        "save": planner.save,
        "coarse-map": planner.coarse_map,
        "answer": planner.answer,
        "budget": planner.budget,
        "paper": paper,
        "upload-drawing": planner.upload_drawing,
        "upload-config": planner.upload_config,
        "take-room": planner.take_room,
        "upload-picture": planner.upload_picture,
        "take-picture": planner.take_picture,
        "start-design": planner.start_design,
        "stop-design": planner.stop_design,
    }
    mimetypes.add_type("text/javascript", ".js")  # Some systems call it plain text, which no browser runs.
    routes = [
        *(_route(name, action) for name, action in actions.items()),
        Route("/backdrop/{name}", backdrop),
        Mount("/", StaticFiles(directory=PAGE, html=True)),
    ]
    handlers = dict.fromkeys((OwcsweepError, ClientDisconnect), refusal)
    return Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers=handlers)


def _as_json(reply: Any, status: int = 200) -> Response:
    """It is in ASCII, since YAML can spell characters that UTF-8 cannot."""
    return Response(json.dumps(reply), status, media_type="application/json")


def _route(name: str, action: Callable[..., Any]) -> Route:
    """The body has an action's arguments as JSON. An upload's body is its ``content``, and its query has the rest."""
    parameters = dict(inspect.signature(action).parameters)
    is_an_upload = parameters.pop("content", None) is not None
    fields: dict[str, Any] = {
        key: (each.annotation, ... if each.default is each.empty else each.default) for key, each in parameters.items()
    }
    model = create_model(name, __config__={"allow_inf_nan": False, "extra": "forbid"}, **fields)

    async def endpoint(request: Request) -> Response:
        body = await _body_of(request, MOST_UPLOAD_BYTES if is_an_upload else _MOST_REQUEST_BYTES)
        try:
            arguments = dict(model.model_validate_json(request.query_params.get("with", "") if is_an_upload else body))
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(f"{'.'.join(map(str, problem['loc'])) or name}: {problem['msg']}") from None
        reply = await run_in_threadpool(action, **arguments, **({"content": body} if is_an_upload else {}))
        return reply if isinstance(reply, Response) else _as_json(reply)

    return Route(f"/api/{name}", endpoint, methods=["POST"])


async def _body_of(request: Request, most_bytes: int) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > most_bytes:
            raise _TooLargeError(f"That is over the limit of {most_bytes // 10**6} MB")
    return bytes(body)
