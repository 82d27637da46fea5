"""The lots of a results folder: each one's verdict and test report, and lots.csv."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from fibremap.batch import series
from fibremap.batch.ledger import DONE, Entry, Ledger, Lot, file_stem, now
from fibremap.errors import PASSING
from fibremap.export import spreadsheet
from fibremap.judging import judgement
from fibremap.store.files import remove, write_whole
from fibremap.store.layout import record_at
from fibremap.store.stored_result import StoredResult
from fibremap.summary.formatting import not_passed
from ingestion.files.location import Location
from kdecore.errors import InputError

NAME, FOLDER = "lots.csv", "lots"


def renew(ledger: Ledger) -> list[Lot]:
    """Judge those whose specimens or details have changed."""
    members = _members(ledger)
    before, found = {lot.name: lot for lot in ledger.lots()}, []
    for name, entries in sorted(members.items()):
        state = [(each.id, each.status, each.store, each.details) for each in entries]
        digest, lot = hashlib.sha256(json.dumps(state, sort_keys=True).encode()).hexdigest(), before.pop(name, None)
        if not (lot and lot.digest == digest and not lot.fault):
            lot = _judged(ledger, Lot(name, digest, [each.id for each in entries]), entries, lot)
            ledger.save_lot(lot)
        found.append(lot)
    for lot in before.values():
        remove(ledger.results / _report(lot.name))
        ledger.forget_lot(lot)
    return found


def _members(ledger: Ledger) -> dict[str, list[Entry]]:
    """Folders of one name are told apart as series are. A specimen leaves once its scan and its result are gone."""
    current, members = ledger.current(), defaultdict(list)
    named = [(name, each) for name, own in series.of(ledger.entries()).items() for each in own if each.id in current]
    folders = Counter(lot for lot, _ in {(each.lot, name) for name, each in named if not each.details.get("lot")})
    for name, entry in named:
        result = ledger.results / (entry.store if entry.status == DONE else entry.reason_file)
        if entry.lot and (result.exists() or Location(entry.place).exists()):
            members[entry.lot if entry.details.get("lot") or folders[entry.lot] == 1 else name].append(entry)
    return members


def table(lots: Sequence[Lot]) -> bytes:
    header = ("lot", "verdict", "specimens", "message", "report", "updated")
    return spreadsheet.table(header, ((x.name, x.verdict, len(x.entries), x.text, x.report, x.updated) for x in lots))


def _report(name: str) -> str:
    stem = file_stem(name) or "lot"
    return f"{FOLDER}/{stem}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:6]}.pdf"


def _judged(ledger: Ledger, lot: Lot, entries: list[Entry], before: Lot | None) -> Lot:
    """A fault leaves it with no report, and the next run tries again."""
    from fibremap.report.pdf import typesetting

    lot.updated = now()
    done = [each for each in entries if each.status == DONE and record_at(ledger.results / each.store)]
    try:
        remove(ledger.results / _report(lot.name))
        results = [StoredResult.at(ledger.results / each.store) for each in done]
        results = [result.with_details(each.details) for result, each in zip(results, done, strict=True)]
        # A scan that has been taken away was not mapped again when the specification changed.
        recorded = [(result.record["settings"]["spec"], each) for result, each in zip(results, done, strict=True)]
        specs = [spec for spec, each in recorded if Location(each.place).exists()]
        specs = specs or [spec for spec, _ in sorted(recorded, key=lambda pair: pair[1].updated)[-1:]]
        if not specs:
            return replace(lot, message="None of its specimens has a result yet.")
        if any(each != specs[0] for each in specs):
            return replace(lot, message="Its specimens have different specifications. Give them all the same one.")
        lacking = [series.file_name(each) for each in entries if each not in done]
        is_retry = bool(before and before.digest == lot.digest)
        found = judgement.judged(
            results, specs[0], is_lot=True, lot=lot.name, without_result=lacking, keep=not is_retry
        )
        lot.verdict, lot.message = found.verdict, not_passed(found.reasons)
        lot.announced = found.verdict != "fail" or bool(before and before.verdict == "fail" and before.announced)
        write_whole(ledger.results / _report(lot.name), typesetting.pdf(found._specimens, found._record))
        return replace(lot, report=_report(lot.name))
    except (InputError, *PASSING) as error:
        return replace(lot, fault=str(error))
