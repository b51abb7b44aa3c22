"""The files of a multipart body."""

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from sopwatch.errors import InputError, TooLargeError


def split(body: bytes, content_type: bytes, most: int) -> tuple[list[bytes], str | None]:
    """The files in their order, and the field `observed_at` if there is one."""
    boundary = parse_options_header(content_type)[1].get(b"boundary")
    if not boundary:  # a bare file under the wrong name
        return [body], None
    parts: list[tuple[bytearray, list[bytes]]] = []
    whole = []

    def begin() -> None:
        if len(parts) > most:
            raise TooLargeError(f"the request has more than {most:,} parts; send fewer at once")
        parts.append((bytearray(), []))

    try:
        parser = MultipartParser(
            boundary,
            {
                "on_part_begin": begin,
                "on_header_value": lambda data, start, end: parts[-1][0].extend(data[start:end]),
                "on_header_end": lambda: parts[-1][0].extend(b"; "),
                "on_part_data": lambda data, start, end: parts[-1][1].append(data[start:end]),
                "on_end": lambda: whole.append(True),
            },
        )
        parser.write(body)
    except FormParserError as error:
        raise InputError(f"the multipart body is damaged: {error}") from None
    if not whole:
        raise InputError("the multipart body is cut off before its last boundary")

    files, observed_at = [], None
    for headers, chunks in parts:
        if parse_options_header(b"part; " + headers)[1].get(b"name") == b"observed_at":
            observed_at = b"".join(chunks)[:100].decode(errors="replace").strip()
        else:
            files.append(b"".join(chunks))
    if not files:
        raise InputError("the multipart body holds no file")
    return files, observed_at
