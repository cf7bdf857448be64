"""A cluster on other hosts."""

import os
import subprocess
import sys
from contextlib import ExitStack

import pytest
import trustme
from support import (
    DAY,
    QUIET,
    background,
    bank,
    item_table,
    wait_for,
    write_files,
)

import qis

pytestmark = pytest.mark.slow

RESULTS = f"results/{DAY}/basel3"


def submission(tier1):
    return item_table({name: bank({"capital.tier1": tier1}) for name in "ABC"})


@pytest.fixture
def hosts():
    """Three network namespaces that see each other and nothing else. The first is the hub."""
    names = [f"qis{os.getpid()}{letter}" for letter in "swd"]

    def ip(*arguments):
        subprocess.run(["ip", *map(str, arguments)], check=True, capture_output=True)

    with ExitStack() as stack:
        try:
            for name in names:
                ip("netns", "add", name)
                stack.callback(ip, "netns", "del", name)
                ip("-n", name, "link", "set", "lo", "up")
            for n, name in enumerate(names[1:], start=1):
                ip(
                    "-n",
                    names[0],
                    "link",
                    "add",
                    f"v{n}",
                    "type",
                    "veth",
                    "peer",
                    "name",
                    "v0",
                    "netns",
                    name,
                )
                for host, device, address in ((names[0], f"v{n}", 1), (name, "v0", 2)):
                    ip("-n", host, "addr", "add", f"10.77.{n}.{address}/24", "dev", device)
                    ip("-n", host, "link", "set", device, "up")
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("needs iproute2 and the right to make network namespaces")
        yield [["ip", "netns", "exec", name] for name in names]


def test_a_cluster_on_other_hosts_with_tls_and_no_shared_disk(hosts, tmp_path):
    authority, ca, pem = trustme.CA(), tmp_path / "ca.pem", tmp_path / "host.pem"
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("qis").private_key_and_cert_chain_pem.write_to_path(pem)
    settings = (
        f'[cluster]\nscheduler = "tls://10.77.2.1:8786"\nca_file = "{ca}"\ncertificate = "{pem}"\n'
    )
    study = write_files(
        tmp_path / "study", {"inbox/a.csv": submission(1500), "study.toml": settings}
    )
    blind = [
        "unshare",
        "--mount",
        "sh",
        "-c",
        f'mount -t tmpfs none {study} && exec "$@"',
        "sh",
        sys.executable,
        "-m",
        "dask",
    ]
    tls = ["--tls-ca-file", ca, "--tls-cert", pem, *QUIET]
    scheduler = [
        *hosts[0],
        *blind,
        "scheduler",
        "--protocol",
        "tls",
        "--host",
        "0.0.0.0",
        "--port",
        8786,
        *tls,
    ]
    worker = [
        *hosts[1],
        *blind,
        "worker",
        "tls://10.77.1.1:8786",
        "--host",
        "10.77.1.2",
        "--no-nanny",
        *tls,
    ]
    with background(scheduler, worker, log=tmp_path / "log"):
        wait_for(lambda: "Registered to" in (tmp_path / "log").read_text())
        subprocess.run(
            [*hosts[2], sys.executable, "-m", "qis", "run", study, "--no-report"], check=True
        )
    assert qis.load_table(study, "banks")["mrc_revised"].tolist() == pytest.approx([867e6] * 3)
    with pytest.raises(qis.QisError, match="must begin with tls://"):
        qis.run_study(study, scheduler="tcp://127.0.0.1:1")
