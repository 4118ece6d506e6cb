"""What users stored with a release opens in every later one.

Each folder in `released/` was written by the release that it is named after, and is never edited.
"""

import shutil
from pathlib import Path

import pytest

from registry_client.credentials import Credentials
from registry_client.registry.accounts import Accounts

RELEASES = sorted(Path(__file__).with_name("released").iterdir())
TOKEN_OF_ADA = "cursive_AVAT0bsqwo59nVIGfyVFC8dghpbkRZUQ9fSizBPJraU"


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def shop(request, user):
    """A workspace with a lock and a vendor folder, whose user's home has a registry, settings and a token."""
    shutil.copytree(request.param, user.folder, dirs_exist_ok=True)
    return user.at("shop")


def test_a_vendored_workspace_builds_with_its_lock_and_no_registry(shop, user):
    shutil.rmtree(user.registry)
    assert shop.succeeds("run", "--frozen").stdout == "12\n"


def test_a_registry_serves_its_archives_and_remembers_what_was_yanked(shop):
    shutil.rmtree(shop.root / "third-party")
    assert shop.succeeds("run", "--locked").stdout == "12\n"
    shop.succeeds("update")
    assert shop.locked()["maths"] == "1.0.0"


def test_settings_and_tokens_are_still_read(shop, user):
    assert "report" in shop.succeeds("search", "report", "--registry", "company").stdout
    assert Credentials(user.home).token_for("http://127.0.0.1:9/") == "sample-token"
    assert Accounts(user.registry).authenticate(TOKEN_OF_ADA) == "ada"
