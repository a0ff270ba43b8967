"""The QR code on the kiosk. The link holds a token, so it comes in a body and never in a URL."""

from typing import Annotated

import segno
from pydantic import Field

from app.api.auth import Entry
from app.api.fields import Answer, Body
from app.api.routing import keyed_router

router = keyed_router("pages")


class Link(Body):
    link: Annotated[str, Field(max_length=500, pattern=r"^https?://[!-~]+$")]


class Code(Answer):
    image: str
    """An SVG, as a data: URL."""


@router.post("/qr")
def draw_code(_: Entry, body: Link) -> Code:
    code = segno.make_qr(body.link, error="m")
    return Code(image=code.svg_data_uri(omitsize=True, light="white"))
