"""What the service is measured against: FastAPI routes that only read the body, or read and decode it."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import imagecodecs
from fastapi import FastAPI, Request, Response

app = FastAPI()
_threads = ThreadPoolExecutor(2)


@app.post("/read/{name}/frames")
async def read(request: Request) -> Response:
    await request.body()
    return Response(b"{}", media_type="application/json")


@app.post("/decode/{name}/frames")
async def decode(request: Request) -> Response:
    """In threads, as the service does, so that both have every core."""
    await asyncio.get_running_loop().run_in_executor(_threads, imagecodecs.png_decode, await request.body())
    return Response(b"{}", media_type="application/json")
