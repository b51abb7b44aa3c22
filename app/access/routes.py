"""Signing in to the web page: a key is traded for a cookie that scripts cannot read."""

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from app.access import keys
from app.access.guard import COOKIE, Guard, bearer

router = APIRouter(include_in_schema=False)


class Session(BaseModel):
    needs_key: bool
    role: str | None


@router.get("/ui/session")
async def who_am_i(request: Request) -> Session:
    guard: Guard = request.app.state.guard
    if not guard.needs_key:
        return Session(needs_key=False, role="admin")
    key = await guard.identify(request.scope["header"])
    return Session(needs_key=True, role=key.role if key else None)


@router.post("/ui/session")
async def sign_in(request: Request, response: Response) -> Session:
    """Takes the key as a bearer token. `role` is null if it is not valid."""
    session, key = await who_am_i(request), bearer(request.scope["header"])
    if session.needs_key and session.role and key:
        secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
        cookie = keys.cookie_for(key).decode()
        response.set_cookie(COOKIE, cookie, 30 * 86_400, httponly=True, samesite="strict", secure=secure)
    return session


@router.delete("/ui/session", status_code=204)
async def sign_out(response: Response) -> None:
    response.delete_cookie(COOKIE)
