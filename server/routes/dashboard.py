"""Serving the dashboard's files."""

from pathlib import Path

from fastapi import APIRouter, HTTPException, Response

# By suffix, since Windows may have registered JavaScript as plain text, which browsers refuse to run.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",  # the page's address may hold the token
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def page_routes(folder: Path) -> APIRouter:
    """The files are read once, so no request names a path on the disk."""
    router = APIRouter(include_in_schema=False)
    files = {path.name: (path.read_bytes(), _TYPES[path.suffix]) for path in folder.iterdir() if path.suffix in _TYPES}

    @router.get("/dashboard/{name}")
    async def file(name: str) -> Response:
        if name not in files:
            raise HTTPException(404)
        return Response(files[name][0], 200, _HEADERS, files[name][1])

    @router.get("/")
    async def page() -> Response:
        return await file("index.html")

    return router
