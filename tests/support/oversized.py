"""Small workbooks that stand for huge tables, and a way to read files under a cap on memory."""

import io
import json
import subprocess
import sys
import zipfile

_MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
_KINDS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_READER = """
import json, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
import bassframe as bf
read = bf.read_chain
for path in sys.argv[2:]:
    start = time.process_time()
    try:
        outcome = repr(read(path, **json.loads(sys.argv[1])))
    except bf.BassframeError as error:
        outcome = str(error).removeprefix(path + ": ")
    print(json.dumps([time.process_time() - start, outcome]))
"""


def read_under_a_cap(*paths, **options):
    """The CPU seconds and the chain or the refusal for each file, in a process that has 4 GB."""
    command = [sys.executable, "-c", _READER, json.dumps(options), *map(str, paths)]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return [json.loads(line) for line in output.splitlines()]


def workbook(rows, strings=""):
    """An xlsx file around the XML of one sheet's rows, and of its shared strings."""

    def link(kind, target):
        link = f'<Relationship Id="rId1" Type="{_KINDS}/{kind}" Target="{target}"/>'
        return f"<Relationships>{link}</Relationships>"

    sheets = '<sheets><sheet name="S" sheetId="1" r:id="rId1"/></sheets>'
    members = {
        "_rels/.rels": link("officeDocument", "xl/workbook.xml"),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_KINDS}">{sheets}</workbook>',
        "xl/_rels/workbook.xml.rels": link("worksheet", "worksheets/sheet1.xml"),
        "xl/worksheets/sheet1.xml": f"<worksheet {_MAIN}><sheetData>{rows}</sheetData></worksheet>",
        "xl/sharedStrings.xml": f"<sst {_MAIN}>{strings}</sst>",
    }
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return output.getvalue()


def text_cell(text):
    return f'<c t="inlineStr"><is><t>{text}</t></is></c>'


def far_row_with_no_references():
    return workbook(f'<row>{text_cell("a")}</row><row r="1000000">{"<c><v>1</v></c>" * 2000}</row>')


def wide_row_with_no_references():
    return workbook(
        f'<row>{text_cell("a")}</row><row r="90000">{"<c/>" * 16000}<c><v>1</v></c></row>'
    )


def almost_empty_rectangle():
    return workbook('<row><c r="A1"><v>1</v></c></row><row><c r="AM1000000"><v>1</v></c></row>')


def long_shared_string():
    row = "<row>" + '<c t="s"><v>0</v></c>' * 10 + "</row>"
    return workbook(row * 2000, f"<si><t>{'x' * 1_000_000}</t></si>")


WORKBOOKS = (
    far_row_with_no_references,
    wide_row_with_no_references,
    almost_empty_rectangle,
    long_shared_string,
)
