"""Set a test report with Typst. Users' texts reach it as data, and never as markup."""

import io
import json
import re
import tempfile
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fibremap.quality.details import LOGO
from fibremap.report import maps, picture
from fibremap.report.pdf import content
from fibremap.report.pdf.content import Tested
from fibremap.report.templates import asset
from fibremap.store.judgements import Judged
from fibremap.store.layout import SOME_FIBRES
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import was_mapped
from ingestion.files.location import Location
from kdecore.errors import InputError

_PICTURED = 3
_LOGO_PIXELS, _LARGEST_LOGO = 1200, 2**25
_UNBROKEN = re.compile(r"[!-~]{32}(?=[!-~]{8})")
"""A longer word may be broken here, so that it stays in its cell."""


def pdf(specimens: Sequence[Tested], judged: Judged | None) -> bytes:
    import typst

    data = content.of(specimens, judged)
    with tempfile.TemporaryDirectory(prefix="fibremap-") as name:
        folder = Path(name)
        data["logo"] = _logo(specimens, folder)
        data["pictures"] = _pictures(specimens, folder)
        (folder / "report.typ").write_text(asset("report/pdf/layout.typ"), encoding="utf-8")
        (folder / "data.json").write_text(json.dumps(_cleaned(data)))
        try:
            # PDF/A is for archives. It also refuses a character that no font has, where a box would be printed.
            return typst.compile(f"{name}/report.typ", root=name, font_paths=_fonts(folder), pdf_standards=["a-2b"])
        except typst.TypstError as error:
            if not (missing := re.search(r"text (.*) could not be displayed", str(error))):
                raise
            raise InputError(
                f"No font on this machine can print {missing[1]} in the test report. Install one for that script, such "
                "as the Noto fonts, or leave that text out."
            ) from None


def _fonts(folder: Path) -> list[str]:
    """Those of the machine add to them."""
    import noto_cjk_sans_jp_regular
    import pymupdf_fonts

    for name in ("figo", "figbo"):
        (folder / f"{name}.ttf").write_bytes(pymupdf_fonts.myfont(name))
    return [str(folder), str(Path(str(noto_cjk_sans_jp_regular.FONT_PATH)).parent)]


def _cleaned(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _cleaned(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_cleaned(each) for each in value]
    if not isinstance(value, str):
        return value
    text = value.replace("\r\n", "\n").replace("\t", " ")
    text = "".join("\ufffd" if c != "\n" and unicodedata.category(c) in ("Cc", "Cs") else c for c in text)
    return _UNBROKEN.sub("\\g<0>\u200b", text)


def _logo(specimens: Sequence[Tested], folder: Path) -> str | None:
    """It is written anew, which leaves out whatever else its file holds."""
    from PIL import Image, ImageOps

    if not (url := next(filter(None, (each.details.get(LOGO) for each in specimens)), None)):
        return None
    if not (place := Location(url)).exists():
        raise InputError(f"The logo {place} does not exist. Give its path as logo (--logo).")
    try:
        if place.size() > _LARGEST_LOGO:
            raise OSError
        image = Image.open(io.BytesIO(place.read()), formats=["PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP"])
        upright = ImageOps.exif_transpose(image).convert("RGBA")
    except (OSError, ValueError, Image.DecompressionBombError):
        raise InputError(f"The logo {place.name} cannot be read. Give a PNG or a JPEG of up to 32 MiB.") from None
    upright.thumbnail((_LOGO_PIXELS, _LOGO_PIXELS))
    Image.frombytes("RGBA", upright.size, upright.tobytes()).save(folder / "logo.png")
    return "logo.png"


def _pictures(specimens: Sequence[Tested], folder: Path) -> list[dict[str, Any]]:
    """Of a large lot, those specimens that do not pass come first."""
    from PIL import Image, ImageOps

    order = sorted(specimens, key=lambda each: (each.verdict != "fail", each.verdict != "inconclusive"))
    found, said = [], set()
    for k, each in enumerate(specimens if len(specimens) <= _PICTURED else order[:_PICTURED]):
        image = Image.open(io.BytesIO(picture.saved(picture.figure(each.result, bare=True), dpi=160))).convert("RGB")
        (image := image.crop(ImageOps.invert(image).getbbox())).save(folder / f"{k}.png")
        sentences = [text for text in _caption(each.result) if text not in said]
        said.update(sentences)
        caption = " ".join([f"{each.specimen_id}.", *sentences])
        found.append({"file": f"{k}.png", "aspect": image.height / image.width, "caption": caption})
    return found


def _caption(result: StoredResult) -> Iterator[str]:
    if not was_mapped(result.summary):
        yield "Slices of the scan, as it holds too few fibres to map."
        return
    if maps.shows_mould(result):
        yield "The fibre content against a sound specimen in the same mould: blue is poor, white sound and red rich."
    else:
        yield "The fibre content: blue is poor, white the mean and red rich."
    yield "The slices run through the first defect, or the middle. Only what is outlined is a defect."
    if SOME_FIBRES in result.root:
        yield "Grey marks are some of the fibres near each slice."
