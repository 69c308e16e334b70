"""The service: the prediction stream and its routes, on FastAPI and uvicorn."""
