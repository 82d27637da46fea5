"""An inbox that is looked at in this process."""

import fibremap
from fibremap.batch import running
from fibremap.batch.ledger import Ledger
from fibremap.batch.results_folder import ResultsFolder
from fibremap.batch.settings_files import Common
from ingestion.files.location import Location
from tests.processes import results_table


class Lab:
    def __init__(self, folder):
        self.inbox, self.results, self.mapped, self.fault = folder, folder / "results", [], None

    def map_one(self, scan, store, options):
        self.mapped.append(scan.name)
        if self.fault:
            raise self.fault
        return fibremap.run(scan.url, store.url, overwrite=True, **options).summary

    def look(self, settle=0.0):
        options, results = {"bandwidth": 4, "grid": 6}, Location.of(self.results)
        folder = ResultsFolder(
            Ledger(results), Common.of([Location.of(self.inbox)], None, options), self.map_one, settle
        )
        scans = running.named_scans([Location.of(self.inbox)], results, options)
        actions = {name: folder.handle(scan, name).action for scan, name in scans.items()}
        folder.listing_writer.now()
        return actions

    def column(self, name):
        return sorted(row[name] for row in results_table(self.results))
