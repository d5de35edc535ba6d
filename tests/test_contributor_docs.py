"""The pages for contributors name only files that exist."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize("page", ["architecture.md", "contributing.md"])
def test_each_path_exists(page):
    paths = re.findall(r"`(\w+/[\w/]*(?:\.py|\.txt)?)`", (ROOT / "docs" / page).read_text())
    folders = [ROOT, *(file.parent for file in ROOT.glob("cetcd/**/__init__.py"))]
    assert paths
    assert [path for path in paths if not any((each / path).exists() for each in folders)] == []
