"""The benchmarks still run, on small inputs."""

import json
import sys

import pandas as pd
import pytest

from benchmarks import extras, real_data, tables


def test_real_data_reads_a_folder(whole, regions, tmp_path, monkeypatch, capsys):
    (tmp_path / "town").mkdir()
    (tmp_path / "cases.json").write_text(
        json.dumps({"town": {"formula": "y ~ x1 + x2", "bandwidth": 0.5}})
    )
    table = pd.DataFrame(whole).assign(x_m=whole.geometry.x, y_m=whole.geometry.y)
    table.drop(columns="geometry").to_csv(tmp_path / "town" / "points.csv", index=False)
    regions.set_crs(2100).to_file(tmp_path / "town" / "regions.gpkg")
    monkeypatch.setattr(sys, "argv", ["real_data", str(tmp_path), "--masks", "2", "1"])
    real_data.main()
    assert float(capsys.readouterr().out.split()[-2]) < 1


@pytest.mark.skipif(sys.platform == "win32", reason="measures memory as Unix does")
def test_speed_times_the_same_model_as_its_peer():
    from benchmarks import speed

    case = speed.load(250)
    assert speed.measure(case, "ncm")[2] == pytest.approx(speed.measure(case, "spreg")[2], abs=1e-5)


def test_smaller_studies():
    assert extras.bandwidth(3)["50%"] == pytest.approx(0.5, rel=0.2)
    bias = extras.masks(1)["bias_pct"].abs()
    assert bias["FullML"] < bias["masked points"]


def test_the_accuracy_page_holds_the_stored_figures(monkeypatch, capsys, pytestconfig):
    monkeypatch.setattr(tables.pyplot, "savefig", lambda *given, **options: None)
    tables.main()
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")]
    page = (pytestconfig.rootpath / "docs" / "accuracy.md").read_text(encoding="utf-8").lower()
    assert len(rows) > 40
    assert [row for row in rows if row.lower() not in page] == []
