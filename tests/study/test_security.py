"""Contingencies, emergency ratings and interfaces in a study, in its files and in its areas."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import dncuc
from dncuc.decomposition.areas import as_one_area, decompose
from dncuc.decomposition.joining import join
from dncuc.decomposition.split import System, area_in, shared_in, split
from dncuc.io.files import open_netcdf
from dncuc.results.parts import merge
from dncuc.study.seal import fingerprint
from dncuc.study.security import contingency_names, splits_network, with_outages
from tests import systems

ENDS = {
    "in_a": ("a1", "a2"),
    "tie_1": ("a2", "b1"),
    "in_b": ("b1", "b2"),
    "tie_2": ("b2", "a1"),
    "twin_b": ("b1", "b2"),
}
OUTAGES = [("in_b+in_a", "twin_b"), ("t", "tie_2"), ("in_b+in_a", "in_a"), ("=in_b", "in_b")]


def network(buses, ends):
    return xr.Dataset(
        {"branch_from": ("branch", [a for a, _ in ends]), "branch_to": ("branch", [b for _, b in ends])}, {"bus": buses}
    )


@pytest.fixture
def plain():
    """A ring through two areas, with a double circuit in the second."""
    lines = [systems.line(*ends, rating=100) for ends in ENDS.values()]
    study = systems.study({bus: [10, 20] for bus in ("a1", "a2", "b1", "b2")}, lines, [systems.unit("a1")])
    return dncuc.convert(study.assign_coords(branch=list(ENDS)).assign(bus_area=("bus", list("AABB"))))


@pytest.fixture
def secure(plain):
    study = with_outages(plain, OUTAGES).assign_coords(interface=["out", "inside"])
    return dncuc.convert(
        study.assign(
            emergency_rating=("branch", [110, 120, 90, np.inf, 100]),
            interface_min=(("interface", "time"), [[-np.inf, -5], [-np.inf, -np.inf]]),
            interface_max=("interface", [50, 60]),
            interface_overload_price=("interface", [np.inf, 7]),
            member_interface=("member", ["out", "inside", "out"]),
            member_branch=("member", ["tie_2", "in_a", "tie_1"]),
            member_weight=("member", [-1, 0.5, 1]),
        )
    )


@pytest.mark.parametrize("seed", range(20))
def test_splitting_is_what_counting_the_islands_gives(seed):
    rng = np.random.default_rng(seed)
    buses = list("abcdef")
    ends = [tuple(rng.choice(buses, 2, replace=False)) for _ in range(rng.integers(3, 11))]

    def islands(out):
        found = {bus: {bus} for bus in buses}
        for a, b in (pair for k, pair in enumerate(ends) if k not in out):
            found |= dict.fromkeys(found[a] | found[b], found[a] | found[b])
        return len(set(map(frozenset, found.values())))

    sets = [out for size in (1, 2, 3) for out in itertools.combinations(range(len(ends)), size)]
    assert splits_network(network(buses, ends), sets).tolist() == [islands(out) > islands(()) for out in sets]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda s: with_outages(s, [("c", "in_c")]), "outage 0, outage_branch: there is no branch in_c"),
        (
            lambda s: with_outages(s, [("c", "in_a")] * 2),
            "outage 1, outage_branch: contingency c has branch in_a twice",
        ),
        (lambda s: with_outages(s, [("c", "tie_1"), ("c", "tie_2")]), "contingency c splits the network"),
        (lambda s: with_outages(s, [("", "in_a")]), "a name must be printable"),
        (lambda s: s.drop_vars("outage_branch"), "the variable outage_branch is missing"),
        (lambda s: s.drop_sel(branch="tie_2"), "there is no branch tie_2"),
        (lambda s: s.drop_sel(interface="out"), "there is no interface out"),
        (lambda s: s.isel(member=[0]), "interface inside, interface: the interface has no branch"),
        (lambda s: s.isel(member=[0, 1, 1]), "interface inside has branch in_a twice"),
        (lambda s: s.isel(outage=0), "has the dimensions"),
        (lambda s: s.assign(interface_max=("interface", [-6, 0])), r"-5 is above interface_max -6 \(first in period 2"),
        (lambda s: s.assign(interface_min=("interface", [np.inf, 0])), "interface_min: needs a finite number"),
        (lambda s: s.assign(emergency_rating=s.rating * 0), "the emergency rating 0 is not positive"),
        (lambda s: s.assign(member_weight=s.member_weight * np.nan), "member_weight: needs a finite number"),
    ],
)
def test_faults_are_named(secure, edit, message):
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.convert(edit(secure))


def test_slices_work(secure):
    assert dncuc.convert(secure.isel(time=[1])).interface_min.values.tolist() == [[-5], [-np.inf]]
    bare = dncuc.convert(secure.isel(outage=[], member=[], interface=[]))
    assert bare.format_version == 1
    assert not {"outage", "member", "interface"} & set(bare.dims)


@pytest.mark.parametrize("name", ["study.nc", "study"])
def test_files_give_the_study_back_and_an_overwritten_one_keeps_nothing(secure, plain, tmp_path, name):
    for study, version in ((secure, 2), (plain, 1)):
        dncuc.save(study, tmp_path / name, overwrite=True)
        xr.testing.assert_identical(dncuc.convert(tmp_path / name), study)
        assert study.format_version == version


def test_a_folder_places_its_faults(secure, tmp_path):
    dncuc.save(secure, tmp_path / "s")
    (tmp_path / "s" / "contingencies.csv").write_text("contingency,branch\nc,in_a\nc,tie_1\n")
    (tmp_path / "s" / "interface_members.csv").write_text("interface,branch\nout,tie_1\ninside,tie_9\n")
    (tmp_path / "s" / "emergency_ratings.csv").write_text("branch,emergency_rating\nin_a,-1\n")
    with pytest.raises(dncuc.InputError) as error:
        dncuc.convert(tmp_path / "s")
    assert sorted(problem.split(": ")[0].rpartition("/")[2] for problem in error.value.problems) == [
        "contingencies.csv, row 2, column contingency",
        "emergency_ratings.csv, row 2, column emergency_rating",
        "interface_members.csv, row 3, column branch",
    ]


def test_emergency_ratings_alone_change_neither_version_nor_fingerprint(plain, tmp_path):
    rated = dncuc.convert(plain.assign(emergency_rating=plain.rating * 2))
    assert fingerprint(rated) == fingerprint(plain)
    assert fingerprint(as_one_area(rated).study) == fingerprint(as_one_area(plain).study)
    dncuc.save(rated, tmp_path / "s")
    assert json.loads((tmp_path / "s" / "study.json").read_text())["format_version"] == 1
    assert "emergency" not in (tmp_path / "s" / "branches.csv").read_text()
    assert "emergency_rating" not in dncuc.convert(plain.assign(emergency_rating=plain.rating))


def test_each_party_has_its_own_part(secure):
    system = System.of(secure)
    a, b = decompose(secure, system.ties)
    assert contingency_names(secure) == ["in_b+in_a", "t", "=in_b"]
    for part, contingency, branch, rating, weights in (
        (a.security, [0], [0], [110], [[0], [0.5]]),
        (b.security, [0, 2], [1, 0], [90, 100], [[0, 0], [0, 0]]),
        (system.security, [1], [1], [120, np.inf], [[1, -1], [0, 0]]),
        (as_one_area(secure).security, [0, 1, 0, 2], [4, 3, 0, 2], [110, 120, 90, np.inf, 100], None),
    ):
        assert (part.contingency.tolist(), part.branch.tolist()) == (contingency, branch)
        assert part.emergency_rating.tolist() == rating
        assert weights is None or part.weights.tolist() == weights
    assert b.tie_emergency_rating.tolist() == [120, np.inf]
    assert system.interfaces.payer.tolist() == ["B", "A"]
    assert system.interfaces.areas.tolist() == [[True, True], [True, False]]
    assert not {"outage", "member", "interface"} & {*a.study.dims, *as_one_area(secure).study.dims}


def test_an_areas_fingerprint_covers_its_security(secure):
    edits = (secure, with_outages(secure, OUTAGES[:2]), secure.assign(interface_max=secure.interface_max + 1))
    areas = [decompose(study, System.of(study).ties)[0] for study in edits]
    areas.append(replace(areas[0], tie_emergency_rating=np.ones(2)).secured())
    assert len({fingerprint(area.study) for area in areas}) == 4


@pytest.mark.parametrize("dropped", [[], ["outage"], ["member", "interface"], ["outage", "member", "interface"]])
@pytest.mark.parametrize("areas", ["AABB", "ABCD", "AAAA"])
@pytest.mark.slow
def test_split_files_give_each_party_its_part_and_the_study_back(secure, tmp_path, dropped, areas):
    study = dncuc.convert(secure.drop_dims(dropped).assign(bus_area=("bus", list(areas))))
    paths = split(study, tmp_path / "split")
    shared, opened = shared_in(paths[0]), [area_in(open_netcdf(path), str(path)) for path in paths[1:]]
    whole, system = System.of(study), System.of(shared)
    assert system.secure == whole.secure == (len(dropped) < 3)
    assert {open_netcdf(path).format_version for path in paths} == {2 if whole.secure else 1}
    for read, right in zip([system, *opened], [whole, *decompose(study, whole.ties)], strict=True):
        for part in ("security", "interfaces"):
            for name, values in vars(getattr(right, part)).items():
                assert getattr(getattr(read, part), name).tolist() == values.tolist(), name
    xr.testing.assert_equal(join(opened[::-1], system.ties, shared), study)


def test_no_split_file_names_another_areas_branch(secure, tmp_path):
    for path, foreign in zip(split(secure, tmp_path / "s"), (("in_a", "in_b"), ("in_b",), ("in_a",)), strict=True):
        file = open_netcdf(path)
        texts = [v.values.tobytes() if v.dtype == np.uint8 else v.values.tolist() for v in file.variables.values()]
        assert not [name for name in foreign if name in repr([texts, file.attrs])]


def test_an_edited_outage_in_a_split_file_is_refused(secure, tmp_path):
    file = open_netcdf(split(secure, tmp_path / "s")[1])
    with pytest.raises(dncuc.InputError, match="split it again"):
        area_in(file.assign(security_contingency=file.security_contingency + 1), "area")


def test_a_private_run_merges_into_the_whole_study(secure, tmp_path):
    study = secure.assign(interface_min=secure.interface_min - 100)
    shared = split(study, tmp_path / "s")[0]
    dncuc.save(dncuc.solve(shared), tmp_path / "result.nc")
    result = merge([tmp_path / "result.nc", *shared.parent.glob("area-*-result.nc")])
    assert result.verified
    assert result.total_cost == pytest.approx(10 * 4 * (10 + 20))
    xr.testing.assert_equal(dncuc.convert(result), study)
