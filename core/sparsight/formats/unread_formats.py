"""Formats that can be recognised but are not read, each with a way to convert it."""

from __future__ import annotations

import re

from sparsight.errors import FormatError

_EDGES = 'networkx.write_edgelist(networkx.{}(PATH), "graph.edgelist", delimiter="\\t")'
_TABLE = 'pandas.{}(PATH).to_csv("table.csv", index=False)'
_ARRAY = 'numpy.save("array.npy", {})'
_OPB = "SCIP: scip -c 'read PATH write problem model.opb quit'. An objective is read as OPB or QUBO"
_SAVE_AS = "a spreadsheet, by saving it as .xlsx or CSV"

_BINARY = (
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB .mat file", _ARRAY.format("scipy.io.loadmat(PATH)[NAME]")),
    (rb"\x89HDF\r\n", "an HDF5 file", _ARRAY.format("h5py.File(PATH)[NAME]")),
    (rb"PAR1\x15", "a Parquet file", _TABLE.format("read_parquet")),
    (rb"ARROW1\0", "an Arrow or Feather file", _TABLE.format("read_feather")),
    (rb"\xd0\xcf\x11\xe0", "an .xls workbook or one with a password", _SAVE_AS),
    (rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis", "an OpenDocument file", _SAVE_AS),
    (rb"\x80[\x02-\x05]", "a Python pickle", "numpy.save or to_csv, in a program that trusts it"),
    (rb"RD[AX][23]\n|X\n\0\0\0[\x02\x03]", "an R data file", "write.csv in R"),
    (rb"SQLite format 3\0", "an SQLite database", "sqlite3 -header -csv PATH 'select * from TABLE'"),
    (rb"DIMOD[BCDQ]", "dimod's binary format", "json.dump(model.to_serializable(), FILE)"),
    (
        rb"fLaC\0|OggS\0|ID3[\x02-\x04]|FORM....AIF",
        "FLAC, Ogg, MP3 or AIFF audio",
        "ffmpeg -i PATH sound.wav",
    ),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "an image", _ARRAY.format("PIL.Image.open(PATH)")),
    (rb"%PDF-\d", "a PDF document", "a spreadsheet, by copying its table and saving that as CSV"),
    (rb".{257}ustar[\0 ]", "a tar archive", "tar -xf PATH"),
)
_TEXT = (
    (r"\A\s*<.*<graphml\b|\A\s*<graphml\b", "GraphML", _EDGES.format("read_graphml")),
    (r"\A\s*<.*<gexf\b|\A\s*<gexf\b", "GEXF", _EDGES.format("read_gexf")),
    (r"\A\s*<(?:!doctype html|html|table)\b", "HTML", 'pandas.read_html(PATH)[0].to_csv("table.csv")'),
    (r"\A\s*<\?xml\b", "XML", _TABLE.format("read_xml")),
    (r"^[ \t]*graph\s*\[\s.*\bnode\s*\[", "GML", _EDGES.format("read_gml")),
    (r"^\*vertices[ \t]+\d", "a Pajek network", _EDGES.format("read_pajek")),
    (r"^(?:strict )?(?:di)?graph\b[^\n{,]*\s?\{\s", "Graphviz DOT", _EDGES.format("nx_pydot.read_dot")),
    (r"^[ \t]*(?:minimi[sz]e|maximi[sz]e)(?:[ \t]*$|[ \t]+\w+[ \t]*:)", "an LP file", _OPB),
    (r"^ROWS[ \t]*\n\s+[NLGE][ \t]", "an MPS file", _OPB),
    (r"^@relation[ \t]", "ARFF", 'pandas.DataFrame(scipy.io.arff.loadarff(PATH)[0]).to_csv("table.csv")'),
    (r"\A>[^\n]*\n[A-Z*-]{4,}$", "FASTA", "a table that has a column of sequences and one of values"),
)
_SUFFIXES = {"lp": ("an LP file", _OPB), "mps": ("an MPS file", _OPB), "mat": _BINARY[0][1:]}


def refuse_by_signature(data: bytes) -> None:
    for signature, name, way in _BINARY:
        if re.match(signature, data, re.DOTALL):
            raise not_read(f"{name}, not a text file", way)


def refuse_by_text(text: str) -> None:
    for pattern, name, way in _TEXT:
        if re.search(pattern, text[:4096], re.IGNORECASE | re.MULTILINE | re.DOTALL):
            raise not_read(name, way)


def refuse_by_suffix(suffix: str) -> None:
    if suffix in _SUFFIXES:
        raise not_read(*_SUFFIXES[suffix])


def not_read(name: str, way: str) -> FormatError:
    return FormatError(f"it is {name}, and Sparsight does not read that. Convert it with {way}.")
