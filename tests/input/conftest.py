import warnings

import pytest

from ordtest import read_table

# These warn of what the data show, and not of how they were read.
FINDINGS = "The groups lose clearly different|The test looks for a move"


@pytest.fixture(autouse=True)
def _without_findings():
    warnings.filterwarnings("ignore", FINDINGS)


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return save_and_read
