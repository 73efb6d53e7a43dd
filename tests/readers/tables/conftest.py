import pytest


@pytest.fixture
def save(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(
            content.encode(encoding) if isinstance(content, str) else content
        )
        return path

    return save
