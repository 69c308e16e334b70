"""The routes that serve the dashboard's files."""

from pathlib import Path

from fastapi import APIRouter, HTTPException, Response

# Types go by suffix, since Windows may have registered JavaScript as plain text, which browsers refuse to run.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",  # the page's address may hold the token
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def page_routes(folder: Path) -> APIRouter:
    """Return routes for the files under `folder`. They are read once, so no request names a path on the disk."""
    router = APIRouter(include_in_schema=False)
    files = {
        path.relative_to(folder).as_posix(): (path.read_bytes(), _TYPES[path.suffix])
        for path in folder.rglob("*")
        if path.suffix in _TYPES
    }

    @router.get("/dashboard/{name:path}")
    async def file(name: str) -> Response:
        if name not in files:
            raise HTTPException(404)
        return Response(files[name][0], 200, _HEADERS, files[name][1])

    @router.get("/")
    async def page() -> Response:
        return await file("index.html")

    return router
