"""Runs on a real scheduler and real workers, and what passes between them."""

import struct

import numpy as np
import pytest
import trustme
import xarray as xr
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from tests.runtime import wire
from tests.runtime.processes import Cluster, Relay
from tests.runtime.studies import PAIR_COST, edit, merged, pair, parts_of, secure_ring
from tests.systems import line, renewable, study, unit


def secretive():
    """Its figures arise nowhere else."""
    top, curve = 151.23456789, [(0, 0), (151.23456789, 1613.3456789)]
    first = unit("a-inner-bus", 0, top, curve=curve, starts=[(0, 77.456789123)], must_run=True)
    system = study(
        {"a-inner-bus": [21.123456789, 40], "a": 0, "b": [130, 150]},
        [line("a-inner-bus", "a", 0.1234567, 333.56789123), line("a", "b", rating=30)],
        [first, unit("b", 0, 200, 30)],
        parts=[renewable("a", 3.6789123456)],
    )
    return system.assign_coords(unit=["unit-of-a", "unit-of-b"], branch=["inner-line-of-a", "the-tie"])


def told(traffic):
    """Of area a."""
    return wire.told(traffic, secretive().isel(unit=[0]))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Two areas' workers. They and the coordinator reach the scheduler through a relay, which sees every message."""
    with Cluster(tmp_path_factory.mktemp("cluster")) as own:
        own.relay = Relay(int(own.address.rsplit(":")[-1]))
        own.address = own.relay.address
        own.shared, own.files = parts_of(secretive(), own.folder / "split")
        own.workers = [own.worker(file) for file in own.files]
        yield own
        own.relay.close()


@pytest.fixture(scope="module")
def private(cluster):
    cluster.relay.take()
    output = cluster.folder / "private.nc"
    coordinator = cluster.solve(cluster.shared, "-o", output, "--checkpoint", cluster.folder / "kept")
    assert coordinator.wait() == 0, coordinator.output
    coordinator.traffic, coordinator.result = cluster.relay.take(), output
    coordinator.whole = merged(output, cluster.shared.parent)
    return coordinator


@pytest.mark.slow
def test_a_synchronous_run_is_the_local_one_and_sends_each_area_its_data(cluster):
    cluster.relay.take()
    remote, local = dncuc.solve(secretive(), scheduler=cluster.address), dncuc.solve(secretive())
    assert remote.verified
    assert (remote.total_cost, remote.iterations) == (local.total_cost, local.iterations)
    assert np.array_equal(remote.multiplier, local.multiplier)
    figures = {"demand", "p_max", "curve_power", "curve_cost", "startup_cost", "rating", "susceptance", "renewable_max"}
    assert told(cluster.relay.take()) == {"unit", "bus", "branch", *figures}


def test_a_private_run_merges_into_a_verified_result(private):
    assert dncuc.verify(private.whole)
    assert private.whole.total_cost == pytest.approx(dncuc.solve(secretive(), method="central").total_cost, rel=1e-5)


def test_no_message_of_a_private_run_holds_an_areas_data(private):
    assert b"SolveSubproblem" in private.traffic
    assert struct.pack("<d", 30.0) in private.traffic
    assert told(private.traffic) == set()


def test_nor_do_the_coordinators_files(cluster, private):
    for path in (cluster.shared, private.result, cluster.folder / "kept" / "checkpoint.nc", cluster.files[1]):
        dataset = xr.load_dataset(path)
        arrays = [
            variable.values.astype(str) if variable.dtype == object else variable.values
            for variable in dataset.variables.values()
        ]
        assert told(b"".join(map(np.ndarray.tobytes, arrays)) + repr(dataset.attrs).encode()) == set()


def test_no_process_opens_another_areas_file(cluster, private):
    """All the files lie in one folder, where any process could."""
    assert private.opened == {"ties.nc", "private.nc", "checkpoint.nc"}
    assert cluster.scheduler.opened == set()
    for worker, file in zip(cluster.workers, cluster.files, strict=True):
        assert file.name in worker.opened
        assert [name for name in worker.opened if not name.startswith(file.stem)] == []


def test_a_workers_errors_stay_with_it(cluster, private):
    file, before = cluster.files[0], cluster.files[0].read_bytes()
    edit(file, lambda part: part.assign(p_min=part.p_min + 999))
    cluster.relay.take()
    try:
        with pytest.raises(dncuc.InputError, match="area a: its files are damaged"):
            dncuc.solve(cluster.shared, scheduler=cluster.address)
    finally:
        file.write_bytes(before)
    traffic = cluster.relay.take()
    assert told(traffic) == set()
    assert file.name.encode() not in traffic
    assert "unit unit-of-a, p_min: p_min 999 is above p_max 151.235" in cluster.workers[0].output


def test_workers_of_another_split_are_refused(cluster, tmp_path):
    with pytest.raises(dncuc.InputError, match="not of this split"):
        dncuc.solve(parts_of(secretive(), tmp_path)[0], scheduler=cluster.address)


def test_a_workers_host_is_loopback_by_default(monkeypatch):
    hosts = []
    monkeypatch.setattr(
        "dncuc.distributed.runtime.dask.worker.serve", lambda file, scheduler, host, security: hosts.append(host)
    )
    assert CliRunner().invoke(app, ["worker", "--scheduler", "tcp://127.0.0.1:1"]).exit_code == 0
    assert hosts == ["127.0.0.1"]


def test_a_worker_listens_on_its_host_only(cluster):
    assert [worker.listens_on for worker in cluster.workers] == [{"127.0.0.1"}] * 2


@pytest.mark.slow
@pytest.mark.usefixtures("going_ahead")
def test_an_asynchronous_run_of_a_paper_method(cluster):
    result = dncuc.solve(pair(), method="admm", async_="1/3", scheduler=cluster.address)
    assert result.verified
    assert result.total_cost == pytest.approx(PAIR_COST, rel=1e-3)


@pytest.mark.slow
def test_a_warm_start_under_flowgates_reaches_the_workers(cluster):
    earlier = dncuc.solve(secure_ring(), method="central")
    remote, local = (dncuc.solve(secure_ring(), warm_start=earlier, scheduler=at) for at in (cluster.address, None))
    assert (remote.verified, remote.iterations) == (1, local.iterations)
    assert remote.total_cost == pytest.approx(earlier.total_cost, rel=1e-3)


@pytest.mark.slow
def test_a_rolling_horizon(cluster):
    result = dncuc.solve(pair(), window=1, scheduler=cluster.address)
    assert (result.verified, result.sizes["window"]) == (1, 2)
    assert result.total_cost == pytest.approx(PAIR_COST, rel=1e-4)


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    """One worker for both areas, and a certificate of the cluster's authority and of a stranger's."""
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name, issuer in (("member", authority), ("stranger", trustme.CA())):
        issuer.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.pem")
    flags = "--tls-ca-file", folder / "ca.pem", "--tls-cert", folder / "member.pem", "--tls-key", folder / "member.pem"
    with Cluster(folder, *flags) as own:
        own.worker(*flags)
        yield own


def credentials(folder, name):
    return {"tls_ca_file": folder / "ca.pem", "tls_cert": folder / f"{name}.pem", "tls_key": folder / f"{name}.pem"}


def test_a_run_over_tls_with_fewer_workers_than_areas(tls, caplog):
    result = dncuc.solve(pair(), scheduler=tls.address, worker_timeout=2, **credentials(tls.folder, "member"))
    assert result.total_cost == pytest.approx(PAIR_COST, rel=1e-5)
    assert "2 areas share 1 worker" in caplog.text


def test_a_client_without_a_certificate_is_refused(tls):
    import ssl

    from distributed import Client, Security

    class Anonymous(Security):
        def get_connection_args(self, role):
            context = ssl.create_default_context(cafile=tls.folder / "ca.pem")
            return {"ssl_context": context, "server_hostname": "127.0.0.1"}

    with pytest.raises(OSError):
        Client(tls.address, security=Anonymous(), timeout=1, set_as_default=False)
    tls.scheduler.says("PEER_DID_NOT_RETURN_A_CERTIFICATE")
    with pytest.raises(dncuc.InputError, match="TLS needs --tls-ca-file, --tls-cert, --tls-key"):
        dncuc.solve(pair(), scheduler=tls.address)


def test_so_are_a_strangers_certificate_and_plain_tcp(tls):
    with pytest.raises(dncuc.InputError, match=r"stranger\.pem: is not valid under .*another authority"):
        dncuc.solve(pair(), scheduler=tls.address, **credentials(tls.folder, "stranger"))
    with pytest.raises(dncuc.InputError, match="cannot connect"):
        dncuc.solve(pair(), scheduler=tls.address.replace("tls", "tcp"), worker_timeout=0.5)
