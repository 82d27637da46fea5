"""Small files in the shape of each tool's export."""

import json
import re

import numpy as np
import openpyxl
import polars as pl
import pytest

import fibremap
from fibremap import FibremapWarning, InputError
from tests.ingestion.small_table import POINTS, read, rows
from tests.processes import in_process
from tests.specimens import CORE, scatter, write_csv

VOLUMES = np.array([10.0, 20.0, 30.0])
FULL = np.column_stack([POINTS, VOLUMES])
EXPORTS = {
    "Avizo": (
        "Label-Analysis\nVolume3d (µm^3) ,BaryCenterX (µm) ,BaryCenterY (µm) ,BaryCenterZ (µm) ,index\n"
        + rows("{3},{0},{1},{2},{i}", FULL),
        {},
    ),
    "CTAn": (
        "CT Analyser, Version: 1.20\r\nIndividual object analysis\r\n\r\n#,Object volume,Thickness,Centroid "
        "x,Centroid y,Centroid z\r\n"
        ",Obj.V,St.Th,Crd.X,Crd.Y,Crd.Z\r\n,um^3,um,um,um,um\r\n" + rows("{i},{3},n/a,{0},{1},{2}\r", FULL),
        {},
    ),
    "MorphoLibJ": (
        " "
        "\tLabel\tVolume\tElli.Center.X\tElli.Center.Y\tElli.Center.Z\tInscrBall.Center.X\tInscrBall.Center.Y\tInscrBall.Center.Z\n"
        + rows("{i}\t{i}\t{3}\t{0}\t{1}\t{2}\t9\t9\t9", FULL),
        {"unit": "um"},
    ),
    "3D Objects Counter": (
        " ,Volume (micron^3),Nb of obj. voxels,X,Y,Z,XM,YM,ZM\n"
        + rows("{i},1,{3},{0},{1},{2},9,9,9", FULL / (1, 2, 5, 10) + (0, 0, 1, 0)),
        {"voxel_size": "1,2,5um"},
    ),
    "BoneJ": (
        "Label,ID,Vol. (mm³),x Cent (mm),y Cent (mm),z Cent (mm)\n"
        + rows("a.tif,{i},{3},{0},{1},{2}", FULL / (1e3, 1e3, 1e3, 1e9)),
        {},
    ),
    "Dragonfly": (
        (
            "Label Index;Volume (µm³);Center Of Mass X (µm);Center Of Mass Y (µm);Center Of Mass Z (µm)\n"
            + rows("{i};{3};{0};{1};{2}", FULL)
        ).encode("utf-16"),
        {},
    ),
    "scikit-image": (
        ",label,area,centroid-0,centroid-1,centroid-2\n" + rows("{i},{i},{3},{2},{1},{0}", FULL),
        {"voxel_size": "1um"},
    ),
    "ilastik": (
        "timestep,Size in pixels,Diameter,Center of the object_0,Center of the object_1,Center of the object_2\n"
        + rows("0,{3},99,{0},{1},{2}", FULL),
        {"voxel_size": "1um"},
    ),
    "napari with SimpleITK": (
        "bbox_0,centroid_0,centroid_1,centroid_2,number_of_pixels\n" + rows("{i},{},{},{},{}", FULL),
        {"voxel_size": "1um"},
    ),
    "scikit-image, with more columns": (
        "bbox-0,flatness,area,centroid-0,centroid-1,centroid-2\n" + rows("{i},{i},{3},{2},{1},{0}", FULL),
        {"voxel_size": "1um"},
    ),
    "ellipsoids": (
        "index,x,y,z,volume,Unit,Axis1,Axis2,Axis3\n" + rows("{i},{},{},{},{},mm,9,8,7", FULL),
        {"voxel_size": "1um"},
    ),
    "MATLAB": ("Volume,Centroid_1,Centroid_2,Centroid_3\n" + rows("{3},{0},{1},{2}", FULL), {"voxel_size": "1um"}),
    "German": (
        (
            "Nr.;Schwerpunkt X [μm];Schwerpunkt Y [μm];Schwerpunkt Z [μm];Volumen [μm³]\n"
            + rows("{i};{0:,.3f};{1};{2};{3}", FULL).translate(str.maketrans(",.", " ,"))
        ),
        {},
    ),
    "by hand": ("a,b,c,size\n" + rows("{},{},{},{}", FULL), {"columns": "x=a,y=b,z=c,volume=size", "unit": "um"}),
}


@pytest.mark.parametrize("tool", EXPORTS)
def test_centres_and_volumes(tmp_path, tool):
    fibres = read(tmp_path, EXPORTS[tool][0], **EXPORTS[tool][1])
    np.testing.assert_allclose(fibres.centres, POINTS / 1e3, atol=1e-12)
    np.testing.assert_allclose(fibres.volume, VOLUMES / 1e9)


ROD = np.array([2, -3, 6]) / 7
AZIMUTH, FROM_Z = np.degrees([np.arctan2(-3, 2), np.arccos(6 / 7)])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Elli.Center.X,Elli.Center.Y,Elli.Center.Z,Elli.Azim,Elli.Elev", (AZIMUTH, FROM_Z - 90)),
        (
            ",".join(f"Ellipsoid.{n}" for n in ("Center.X", "Center.Y", "Center.Z", "Phi", "Theta")),
            (AZIMUTH, FROM_Z - 90),
        ),
        ("BaryCenterX,BaryCenterY,BaryCenterZ,OrientationTheta,OrientationPhi", (AZIMUTH, FROM_Z)),
        (
            "BaryCenterX,BaryCenterY,BaryCenterZ," + ",".join(f"EigenVec{k}{a}" for k in "21" for a in "XYZ"),
            (1, 0, 0, *ROD),
        ),
        ("x Cent,y Cent,z Cent,vX,vY,vZ,vX1,vY1,vZ1", (*ROD, 1, 0, 0)),
    ],
)
def test_each_tool_s_angles_give_the_same_rod(tmp_path, header, cells):
    table = f"{header}\n" + rows("{},{},{}," + ",".join(map(str, cells)))
    np.testing.assert_allclose(read(tmp_path, table, unit="mm").direction, [ROD] * 3)
    stretched = read(tmp_path, table, voxel_size=(3, 2, 1)).direction
    np.testing.assert_allclose(stretched, [np.array([1, -1, 1]) / 3**0.5] * 3)


def test_a_column_of_units(tmp_path):
    table = "Position X,Position Y,Position Z,Unit,Category,Time\n" + rows("{},{},{},µm,Spot,1")
    np.testing.assert_allclose(read(tmp_path, f"\nPosition\n ==== \n{table}").centres, POINTS / 1e3)
    (frame := pl.read_csv(table.encode())).write_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.parquet"):
        np.testing.assert_allclose(fibremap.read(source).centres, POINTS / 1e3)
    with pytest.raises(InputError, match="in one unit"):
        read(tmp_path, table + "1,2,3,mm,Spot,1\n")
    with pytest.warns(FibremapWarning, match="more than one 'Time': 1, 2"):
        read(tmp_path, table + "1,2,3,um,Spot,2\n")


def test_napari_points_count_voxels_with_x_last(tmp_path):
    for header, row in (("axis-0,axis-1,axis-2", "{2},{1},{0}"), ("axis-0,axis-1,axis-2,axis-3", "0,{2},{1},{0}")):
        fibres = read(tmp_path, f"index,{header}\n" + rows("{i}," + row), voxel_size=(1, 2, 3))
        np.testing.assert_allclose(fibres.centres, POINTS * (1, 2, 3))
    with pytest.raises(InputError, match="shapes layer"):
        read(tmp_path, "index,shape-type,vertex-index,axis-0,axis-1,axis-2\n" + rows("0,path,{i},{},{},{}"))


def test_open_ia_with_its_curved_fibres(tmp_path):
    preamble = "Specimen: a.mhd\n\nSoftware Revision: 7\nFCP-parameters: Variance: 4, Error: 0.1, ROIthreshold: 2\n"
    ends = ", ".join(f"Real{axis}{end} [µm]" for end in "12" for axis in "XYZ")
    table = (
        f"{preamble}Label, {ends}, StraightLength [µm], CurvedLength [µm], "
        f"Diameter [µm],\n1,0,0,0,0,0,8,8,8,2,\n2,0,0,0,6,0,0,6,10,2,\n"
    )
    (tmp_path / "a-FCPRev7.csv").write_text(table, "utf-8")
    (tmp_path / "a-CurvedFibrePoints-FCPRev7.csv").write_text(
        f"{preamble}Label, RealX1A [µm]\n2,0,0,0,3,4,0,6,0,0\n", "utf-8"
    )
    fibres = fibremap.read(tmp_path / "a-FCPRev7.csv")
    np.testing.assert_allclose(fibres.centres * 1e3, [(0, 0, 4), (3, 2, 0)], atol=1e-9)
    np.testing.assert_allclose(fibres.volume * 1e9, np.pi * np.array([8, 10]))
    np.testing.assert_allclose(fibres.direction, [(0, 0, 1), (1, 0, 0)])
    with pytest.raises(InputError, match=r"Give a-FCPRev7\.csv"):
        fibremap.read(tmp_path / "a-CurvedFibrePoints-FCPRev7.csv")


XFIBER = {
    "Nodes": [["Node ID", "X Coord", "Y Coord", "Z Coord"], [0, 9, 9, 9]],
    "Points": [
        ["Point ID", "Quality", "X Coord", "Y Coord", "Z Coord"],
        *([i, 50, *p] for i, p in enumerate([(0, 0, 0), (3, 4, 0), (6, 0, 0), (1, 1, 1), (1, 1, 3)])),
    ],
    "Segments": [["Segment ID", "CurvedLength", "MeanRadius", "Point IDs"], [0, 10, 0, "0,1,2"], [1, 2, 0, "3,4"]],
}


def xml(sheets, prologue=""):
    def sheet(name):
        cells = "".join(
            "<Row>" + "".join(f"<Cell><Data>{cell}</Data></Cell>" for cell in row) + "</Row>" for row in sheets[name]
        )
        return f'<Worksheet ss:Name="{name}"><Table>{cells}</Table></Worksheet>'

    space = "urn:schemas-microsoft-com:office:spreadsheet"
    body = "".join(map(sheet, sheets))
    return f'<?xml version="1.0"?>{prologue}<Workbook xmlns="{space}" xmlns:ss="{space}">{body}</Workbook>'


def xlsx(path, sheets):
    book = openpyxl.Workbook()
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("saved", ["xml", "xlsx"])
def test_xfiber(tmp_path, saved):
    fibres = (
        read(tmp_path, xml(XFIBER), unit="mm")
        if saved == "xml"
        else fibremap.read(xlsx(tmp_path / "a.xlsx", XFIBER), unit="mm")
    )
    np.testing.assert_allclose(fibres.centres, [(3, 2, 0), (1, 1, 2)])
    assert fibres.length.tolist() == [10, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (xml(XFIBER, '<!DOCTYPE a [<!ENTITY e "many">]>'), "DTDForbidden"),
        (xml(XFIBER)[:-90], "cut short"),
        (xml(XFIBER).replace("3,4", "3,7"), "segment 1"),
    ],
)
def test_bad_xml(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, unit="mm")


def test_a_workbook_with_a_title_and_two_sheets(tmp_path):
    sheet = [["Core 7"], [], ["id", "x [µm]", "y [µm]", "z [µm]"], *([i, *map(float, p)] for i, p in enumerate(POINTS))]
    path = xlsx(tmp_path / "a.xlsx", {"Notes": [["scanned on Monday"]], "Fibres": sheet})
    np.testing.assert_allclose(fibremap.read(path).centres, POINTS / 1e3)
    xlsx(path, {"A": sheet, "B": sheet[:-1]})
    with pytest.raises(InputError, match="--dataset"):
        fibremap.read(path)
    assert len(fibremap.read(path, dataset="B")) == 2


def test_specks_are_pointed_out_and_dropped_on_request(tmp_path):
    sizes = np.where(np.arange(100) < 70, 0.125, 50)
    table = write_csv(
        tmp_path / "a.csv", np.column_stack([scatter(CORE, 100), sizes]), "x [um],y [um],z [um],Volume [um^3]"
    )
    with pytest.warns(FibremapWarning, match="70% of the objects are specks"):
        fibremap.read(table)
    with pytest.warns(FibremapWarning, match="70 objects smaller"):
        assert len(fibremap.read(table, min_volume="8um3")) == 30
    with pytest.raises(InputError, match="needs a column of volumes"):
        fibremap.read(write_csv(table, POINTS), min_volume=1)


def test_a_few_clumps_do_not_make_specks_of_the_fibres(tmp_path):
    def advice(*sizes):
        table = np.column_stack([scatter(CORE, len(volumes := np.concatenate(sizes))), volumes])
        with pytest.warns(FibremapWarning) as caught:
            fibremap.read(write_csv(tmp_path / "a.csv", table, "x [mm],y [mm],z [mm],Volume [mm^3]"))
        return str(caught[0].message)

    fibres, clumps = np.random.default_rng(0).lognormal(0, 0.3, 3000), np.full(9, 1e5)
    assert "--min-volume" not in advice(fibres, clumps)
    proposed = re.search(
        r"--min-volume (\S+)mm3\), which keeps about 3,009", advice(fibres, clumps, np.full(7000, 1e-3))
    )
    assert 1e-3 < float(proposed[1]) < fibres.min()


def test_a_closing_row_with_no_label_is_no_fibre(tmp_path):
    with pytest.warns(FibremapWarning, match="line 32"):
        assert (
            len(read(tmp_path, "id,x_m,y_m,z_m\n" + rows("{i},{},{},{}", np.tile(POINTS, (10, 1))) + ",900,800,700\n"))
            == 30
        )
    with pytest.raises(InputError, match="counts the rows"):
        read(tmp_path, rows("{i},{},{}", np.tile(POINTS, (10, 1))))


def test_info_shows_what_is_recognised(tmp_path):
    write_csv(tmp_path / "a.csv", scatter(CORE, 2000), "x Cent (mm),y Cent (mm),z Cent (mm)")
    found = json.loads(in_process("info", "a.csv", "--json", cwd=tmp_path).stdout)
    assert (found["tool"], found["unit"], found["n_fibres"], found["window"]["kind"]) == (
        "BoneJ",
        "mm",
        2000,
        "cylinder",
    )
    assert "x = x Cent (mm)" in in_process("info", "a.csv", cwd=tmp_path).stdout
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]
