import subprocess

import pytest

from mortlib.compendium.publishing.book_settings import repository_address


@pytest.mark.parametrize(
    ("origin", "expected"),
    [
        ("git@github.com:OWNER/NAME.git", "https://github.com/OWNER/NAME"),
        ("https://USER:TOKEN@gitlab.com/GROUP/PART/NAME/", "https://gitlab.com/GROUP/PART/NAME"),
        ("../a/folder", None),
    ],
)
def test_the_address_comes_from_the_origin_without_secrets(origin, expected, tmp_path, monkeypatch):
    monkeypatch.delenv("GITHUB_REPOSITORY", raising=False)
    subprocess.run(["git", "init", "--quiet", tmp_path], check=True)
    subprocess.run(["git", "-C", tmp_path, "remote", "add", "origin", origin], check=True)
    assert repository_address(tmp_path) == expected
    (tmp_path / "installed").mkdir()
    assert repository_address(tmp_path / "installed") is None
