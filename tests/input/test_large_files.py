"""Files in pieces, packed or piped. Small pieces stand in for large files."""

import bz2
import contextlib
import gzip
import io
import lzma
import pickle
import sys
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

from ordtest import OrdtestWarning, read_table
from ordtest._io import compression, parquet, selection, source, stat_files

COLUMNS = {"group": "arm", "outcome": "y"}
CLEAN = b"arm,None,Some,Marked\nPlacebo,29,7,7\nTreated,13,7,21\n"


def zipped(*contents):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/._0.csv", b"")
        for i, content in enumerate(contents):
            archive.writestr(f"folder/{i}.csv", content)
    return data.getvalue()


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(source, "CHUNK_BYTES", 2001)
    monkeypatch.setattr(stat_files, "_FIRST_PIECE_CELLS", 100)
    monkeypatch.setattr(parquet, "_PIECE_CELLS", 200)


@pytest.fixture
def wide(rng):
    data = pd.DataFrame(rng.integers(0, 99, (300, 12))).add_prefix("x")
    data.insert(0, "arm", np.repeat(["A", "B", "Traité"], 100))
    return data.assign(age=rng.integers(100, 700, 300) / 8, y=rng.integers(1, 12, 300))


def assert_same(found, data):
    assert found["arm"].tolist() == data["arm"].tolist()
    assert found["y"].tolist() == data["y"].astype(str).tolist()
    assert found["age"].tolist() == data["age"].tolist()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
class TestPacked:
    def test_any_format(self, read, pack, wide):
        book = io.BytesIO()
        wide.to_excel(book)
        assert read(pack(CLEAN)).equals(read(CLEAN))
        for content in (wide.to_parquet(), book.getvalue()):
            assert_same(read(pack(content), **COLUMNS, covariates="age"), wide)

    def test_a_cut_archive(self, read, pack, wide):
        with pytest.raises(ValueError, match="not a readable"):
            read(pack(wide.to_csv().encode())[:-40], **COLUMNS)

    def test_the_limit(self, read, pack, monkeypatch):
        monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", 10**5)
        with pytest.raises(ValueError, match=r"limit of 0\.1 MB when unpacked"):
            read(pack(CLEAN * 3000))


@pytest.mark.parametrize("piece_bytes", [7, 2**16])
@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
class TestSeveralStreams:
    """Parallel packers write a file as several streams, and so does appending to one."""

    FIRST, SECOND = b"arm,y\n" + b"A,1\nA,2\n" * 20 + b"B,", b"1\n" + b"B,2\n" * 39

    @pytest.fixture(autouse=True)
    def _pieces(self, monkeypatch, piece_bytes):
        monkeypatch.setattr(compression, "_PIECE_BYTES", piece_bytes)

    @pytest.mark.parametrize("padding", [0, 4, 512])
    def test_every_stream_is_read(self, read, pack, padding):
        streams = (b"", self.FIRST, b"", self.SECOND)
        data = read(b"".join(pack(x) + bytes(padding) for x in streams), **COLUMNS)
        assert data.equals(read(self.FIRST + self.SECOND, **COLUMNS))

    def test_damage_to_a_later_stream_loses_no_row(self, read, pack):
        first, second = pack(self.FIRST), pack(self.SECOND)
        for i in range(1, len(second)):
            with pytest.raises(ValueError, match="not a readable archive"):
                read(first + second[:i], **COLUMNS)
        for i in range(len(second)):
            damaged = second[:i] + bytes([second[i] ^ 0x80]) + second[i + 1 :]
            # Some bytes, such as gzip's time stamp, do not bear on the content.
            with contextlib.suppress(ValueError):
                assert len(read(first + damaged, **COLUMNS)) == 80

    def test_rows_that_were_appended_unpacked(self, read, pack):
        with pytest.raises(ValueError, match="not a readable archive"):
            read(pack(self.FIRST) + self.SECOND, **COLUMNS)


def test_a_damaged_zip_loses_no_row(read):
    content = zipped(b"arm,y\n" + b"A,1\nB,2\n" * 40)
    for i in range(len(content)):
        with contextlib.suppress(ValueError):
            damaged = content[:i] + bytes([content[i] ^ 0x40]) + content[i + 1 :]
            assert len(read(damaged, **COLUMNS)) == 80
    with pytest.raises(ValueError, match="joined end to end"):
        read(content + content, **COLUMNS)


def test_a_format_that_is_not_read_is_named(read, wide):
    feather, tar = io.BytesIO(), io.BytesIO()
    wide.to_feather(feather)
    with tarfile.open(fileobj=tar, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("rows.csv"))
    contents = {
        "Zstandard.*Unpack": pa.compress(CLEAN, "zstd", asbytes=True),
        "LZ4.*Unpack": pa.compress(CLEAN, "lz4", asbytes=True),
        "LZMA.*Unpack": lzma.compress(CLEAN, lzma.FORMAT_ALONE, preset=1),
        "twice.*Unpack": gzip.compress(gzip.compress(CLEAN)),
        "tar archive.*Unpack": tar.getvalue(),
        "Feather.*CSV or Parquet": feather.getvalue(),
        "pickle.*CSV or Parquet": pickle.dumps(wide),
    }
    for message, content in contents.items():
        with pytest.raises(ValueError, match=message):
            read(content)


@pytest.mark.parametrize("form", ["dta", "por"])
def test_an_old_format_is_known_without_its_suffix(tmp_path, monkeypatch, form):
    data, path = pd.DataFrame({"arm": ["A", "B"], "y": [1.0, 2.0]}), tmp_path / "data"
    if form == "dta":
        data.to_stata(path, version=114)
    else:
        pyreadstat.write_por(data, str(path))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    assert read_table("-", **COLUMNS).to_numpy().tolist() == [["A", "1"], ["B", "2"]]


@pytest.mark.parametrize("encoding", ["DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"])
@pytest.mark.parametrize("options", [{}, {**COLUMNS, "covariates": "age", "cluster": "site"}])
def test_parquet_in_a_delta_encoding(read, wide, encoding, options):
    wide["site"] = wide["arm"]
    encodings = {"arm": encoding, "site": encoding, "y": "DELTA_BINARY_PACKED"}
    content = wide.to_parquet(use_dictionary=False, column_encoding=encodings)
    found, usual = read(content, **options), read(wide.to_parquet(), **options)
    pd.testing.assert_frame_equal(found, usual)


def test_a_zip_of_several_files(read):
    with pytest.raises(ValueError, match=r"'folder/0\.csv', 'folder/1\.csv'"):
        read(zipped(CLEAN, CLEAN))


def test_standard_input(read, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN))))
    assert read_table("-").equals(read(CLEAN))


@pytest.mark.usefixtures("small_pieces")
class TestPieces:
    @pytest.mark.parametrize("note", ["ok", "a, b", 'say "x"', "two\nlines", " ", None])
    @pytest.mark.parametrize(
        "options",
        [{}, {"quoting": 1}, {"lineterminator": "\r\n"}, {"sep": ";", "decimal": ","}],
    )
    def test_text(self, read, wide, note, options):
        wide.insert(3, "note", note)
        for data in (wide, wide[["arm", "note", "y", "age"]]):
            content = data.to_csv(index=False, **options)
            assert_same(read(content, **COLUMNS, covariates="age"), wide)

    def test_encodings(self, read, wide):
        content = wide.to_csv()
        assert_same(read(content.encode("utf-16"), **COLUMNS, covariates="age"), wide)
        with pytest.warns(OrdtestWarning, match="cp1252"):
            assert_same(read(content.encode("cp1252"), **COLUMNS, covariates="age"), wide)

    @pytest.mark.parametrize(
        ("fault", "message"), [("1,2", "line 251, .*in quotes"), ('"1', "opens on line 251 ")]
    )
    def test_a_late_fault_names_its_line(self, read, wide, fault, message):
        lines = wide.to_csv(index=False).split("\n")
        lines[100], lines[250] = ",,,", lines[250].replace("Traité,", f"Traité,{fault}", 1)
        with pytest.raises(ValueError, match=message):
            read("\n".join(lines), **COLUMNS)

    def test_numbers_that_go_on_as_text(self, read, wide):
        wide["x1"] = ["01"] * 299 + ["late"]
        assert read(wide.to_csv(), **COLUMNS, covariates="x1")["x1"].tolist() == list(
            wide["x1"]
        )

    @pytest.mark.parametrize("form", ["sav", "dta", "xport", "parquet"])
    def test_typed_files(self, tmp_path, wide, form):
        path = tmp_path / "data"
        if form == "parquet":
            wide.to_parquet(path, row_group_size=70)
        else:
            getattr(pyreadstat, f"write_{form}")(wide, str(path))
        assert_same(read_table(path, **COLUMNS, covariates="age"), wide)

    def test_spare_columns_stop_early_and_say_so(self, read, wide, monkeypatch):
        monkeypatch.setattr(selection, "_MOST_SPARE_ROWS", 100)
        with pytest.warns(OrdtestWarning, match="'id'"):
            data = read(wide.assign(id=wide.index // 2).to_csv(), **COLUMNS, where={"arm": "A"})
        assert (len(data), "in the first" in data.attrs["ordtest_notes"][-1]) == (100, True)


@pytest.mark.parametrize(
    ("module", "limit"), [(source, "MAX_FILE_BYTES"), (selection, "MAX_HELD_BYTES")]
)
def test_limits_on_size(read, wide, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 500)
    with pytest.raises(ValueError, match="than the limit of"):
        read(wide.to_csv(), **COLUMNS)
