"""Tests the command `xlpot export` on each kind of input."""

import networkx
import numpy as np
import openmm

from openmm_xlpot import Dynamics, XLForce
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.record import RecordWriter
from openmm_xlpot.sampler import Segment
from xlanalysis import infer_contacts
from xlanalysis.inputs import write_system

from ..report.proteome import write_proteome


def test_from_a_system_file(xlpot, tmp_path):
    (tmp_path / "proteins.csv").write_text("protein,copies,radius_nm\nA,6,2.3\nB,9,3.1\n")
    (tmp_path / "epsilon.csv").write_text("a,b,epsilon_kT\nB,A,1.5\n")
    (tmp_path / "system.toml").write_text(
        '[system]\ntemperature_K = 298\nvolume_nm3 = 14000\nproteins = "proteins.csv"\nepsilon = "epsilon.csv"\n'
    )
    command = "export", "system.toml", "--format", "openmm", "-o", "model.xml"
    assert xlpot(*command, cwd=tmp_path).stdout.split() == ["model.xml", "model.pdb"]
    system = openmm.XmlSerializer.deserialize((tmp_path / "model.xml").read_text())
    assert XLForce(system).mixture.epsilon.tolist() == [0, 1.5, 0]
    assert "--overwrite" in xlpot(*command, cwd=tmp_path, code=2).stderr


def test_from_a_record(xlpot, trio, tmp_path):
    sampler = Dynamics(interval=2, platform="CPU")
    with RecordWriter(tmp_path / "run.h5", trio, engine="openmm") as writer:
        for replica in (0, 1):
            frames, chain = sampler.run(trio, sampler.start(trio, replica), Segment(5, positions_every=2), replica)
            writer.append(frames, replica, final=Snapshot(chain.step, chain.positions, trio.box))

    def export(form, replica, **options):
        return xlpot("export", "run.h5", "--format", form, "-o", form, "--replica", replica, cwd=tmp_path, **options)

    export("xyz", 1)
    assert [line.split()[-1] for line in (tmp_path / "xyz").read_text().splitlines()[1::122]] == [
        f"step={step}" for step in (4, 8, 10)
    ]
    export("lammps", 1)
    atoms = np.loadtxt((tmp_path / "lammps.data").read_text().splitlines()[-120:])
    np.testing.assert_allclose(atoms[:, 2:] / 10, chain.positions, atol=1e-4)
    assert "has 2 replicas" in export("openmm", 2, code=2).stderr


def test_record_without_frames_brings_a_note(xlpot, trio, tmp_path):
    sampler = Dynamics(interval=2, platform="Reference")
    frames, chain = sampler.run(trio, sampler.start(trio, 1), Segment(0, discard=1), 1)
    with RecordWriter(tmp_path / "run.h5", trio, engine="openmm") as writer:
        writer.append(frames, final=Snapshot(chain.step, chain.positions, trio.box))
    assert "has no frames yet" in xlpot("export", "run.h5", "--format", "xyz", "-o", "a.xyz", cwd=tmp_path).stderr


def test_from_folders(xlpot, tmp_path):
    problem = write_proteome(tmp_path, 6)
    linked = infer_contacts(problem, tmp_path / "contacts").to_dataframe().query("links > 0")

    def export(folder, form, output, **options):
        return xlpot("export", folder, "--format", form, "-o", output, cwd=tmp_path, **options)

    assert export("contacts", "cytoscape", "net.graphml").stdout == "net.graphml\n"
    depths = [depth for *_, depth in networkx.read_graphml(tmp_path / "net.graphml").edges(data="epsilon_kT")]
    assert sorted(depths) == sorted(linked.dilute_epsilon_kT)
    assert "own files" in export("contacts", "cytoscape", "contacts/contacts.csv", code=2).stderr
    assert "no fitted model" in export("contacts", "xyz", "a.xyz", code=2).stderr

    write_system(problem, problem.model, tmp_path / "fit")
    (tmp_path / "fit" / "epsilon.csv").write_text("a,b,epsilon_kT\nP0,P1,1.5\n")
    export("fit", "xyz", "a.xyz")
    assert (tmp_path / "a.xyz").read_text().startswith(f"{problem.model.mixture.n_particles}\n")
