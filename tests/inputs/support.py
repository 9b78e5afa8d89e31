"""Short ways to read files in tests."""

import xlsxwriter

from glp_pipeline.inputs.edges import read_edges
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.settings.reading import EdgeReading, LabelReading

CLEAN = "source,target,weight\nanna,bjørn,1\nbjørn,céline,2.5\ncéline,anna,3\n"
CLEAN_ROWS = [("anna", "bjørn", 1.0), ("bjørn", "céline", 2.5), ("céline", "anna", 3.0)]


def table(origin, zone=None, bipartite=False, **options):
    return read_edges(origin, EdgeReading.of(options), zone=zone, bipartite=bipartite)


def rows(origin, zone=None, **options):
    return table(origin, zone, **options).to_frame().rows()


def labels(origin, **options):
    return dict(read_labels(origin, LabelReading(**options)).frame.rows())


def pairs(origin, **options):
    return [row[:2] for row in rows(origin, **options)]


def codes(read):
    return [warning.code for warning in read.warnings]


def save_workbook(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for title, cells in sheets.items():
            sheet = book.add_worksheet(title)
            for at, row in enumerate(cells):
                sheet.write_row(at, 0, row)
    return path
