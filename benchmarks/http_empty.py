"""The baseline of `http_load`: a FastAPI POST that reads nothing and answers `{}`."""

from fastapi import FastAPI

app = FastAPI()


@app.post("/empty")
async def empty() -> dict[str, float]:
    return {}
