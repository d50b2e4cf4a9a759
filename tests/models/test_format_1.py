"""`format_1.zip` holds a simulated farm, its store as commit 54fbd2d wrote it, and its ranking."""

import json
import zipfile
from pathlib import Path

import pytest


@pytest.fixture
def ask(cli, tmp_path):
    zipfile.ZipFile(Path(__file__).with_name("format_1.zip")).extractall(tmp_path)
    return lambda *words: cli(*words, tmp_path / "farm/farm.yaml", "--store", tmp_path / "store")


@pytest.mark.parametrize("rescored", [False, True])
def test_it_scores_as_it_did_and_asks_to_be_retrained(ask, tmp_path, rescored):
    assert not rescored or ask("rescore").status == 0
    outcome, released = ask("damage", "--json"), json.loads((tmp_path / "damage.json").read_text())
    for new, old in zip(outcome.json, released, strict=True):
        for name, value in old.items():
            assert new[name] == (pytest.approx(value, 1e-6) if isinstance(value, float) else value)
        assert 0 <= new["probability_above_median"] <= 1
    assert "Retraining improves on it" in outcome.err


def test_retraining_replaces_it_and_a_rollback_brings_it_back(ask):
    before = ask("damage", "--json").json
    assert ask("train", "--force", "--json").json[0]["promoted"]
    ask("rescore")
    after = ask("damage", "--json")
    assert "earlier release" not in after.err
    assert after.json[0]["model_version"] != before[0]["model_version"]
    ask("rollback")
    ask("rescore")
    again = ask("damage", "--json").json
    assert [row["damage"] for row in again] == pytest.approx([row["damage"] for row in before])
