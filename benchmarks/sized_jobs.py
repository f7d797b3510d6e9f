"""Builds jobs of any size, with which `limits.py` tests the limits of the program.

A job is a function of a folder and a size. It writes an input of that size into the folder, and returns the
command-line arguments with which Python processes it. The size counts bytes, unless the job's docstring says otherwise.
"""

import itertools
import math
import zipfile
from random import Random

XLPOT = "-m", "xlanalysis.cli"
SHORT_FIT = "--iterations", 1, "--frames", 8, "--replicas", 1, "--seed", 1
LINK_COLUMNS = "protein1", "position1", "protein2", "position2"


def fill(stream, size, head, pieces, tail=""):
    """Write exactly `size` bytes: `head`, as many of the `pieces` as fit, line ends as padding, and `tail`."""
    left = size - stream.write(head.encode()) - len(tail)
    for piece in pieces:
        if len(piece) > left:
            break
        left -= stream.write(piece.encode())
    stream.write(("\n" * left + tail).encode())


def write_file(path, size, head, pieces, tail=""):
    with path.open("wb") as stream:
        fill(stream, size, head, pieces, tail)
    return path


def links():
    """Return an endless iterator over random links among 300 proteins, as rows of `LINK_COLUMNS`."""
    rng = Random(0)
    return itertools.cycle(
        [tuple(x for _ in "ab" for x in (f"P{rng.randrange(300)}", rng.randint(1, 900))) for _ in range(50_000)]
    )


def write_system(folder, rows, volume, settings=""):
    (folder / "proteins.csv").write_text("\n".join(["protein,copies,radius_nm", *rows]))
    (folder / "problem.toml").write_text(f'[system]\nvolume_nm3 = {volume}\nproteins = "proteins.csv"\n{settings}\n')
    return folder / "problem.toml"


def text_table(folder, size):
    """Read a CSV table of links with rows of 2 kB, as a search engine writes when it lists the matched fragments."""
    rows = (",".join(map(str, link)) + "," + "y7+ 825.42" * 200 + "\n" for link in links())
    return *XLPOT, "links", write_file(folder / "links.csv", size, ",".join(LINK_COLUMNS) + ",fragments\n", rows)


def fasta(folder, size):
    """Read a FASTA file whose entries have 480 residues and UniProt's headers."""
    header = ">sp|Q{0:07}|G{0}_HUMAN Protein {0} OS=Homo sapiens OX=9606 GN=G{0} PE=1 SV=1\n"
    entries = (header.format(k) + ("GILQTVKVVD" * 6 + "\n") * 8 for k in itertools.count())
    write_file(folder / "all.fasta", size, "", entries)
    return *XLPOT, "check", write_system(folder, ["Q0000001,50,"], 1e5, 'sequences = "all.fasta"')


def workbook(folder, size):
    """Read an Excel workbook of links, with sixteen further columns of numbers. The size is that when unpacked."""

    def row(cells):
        text, number = '<c t="inlineStr"><is><t>{}</t></is></c>', "<c><v>{}</v></c>"
        return f"<row>{''.join((text if isinstance(cell, str) else number).format(cell) for cell in cells)}</row>"

    space = "http://schemas.openxmlformats.org"
    main, kinds = f'xmlns="{space}/spreadsheetml/2006/main"', f"{space}/officeDocument/2006/relationships"
    relation = f'<Relationships xmlns="{space}/package/2006/relationships"><Relationship Id="r" Type="{kinds}/'
    parts = {
        "_rels/.rels": f'{relation}officeDocument" Target="xl/workbook.xml"/></Relationships>',
        "xl/_rels/workbook.xml.rels": f'{relation}worksheet" Target="worksheets/sheet1.xml"/></Relationships>',
        "xl/workbook.xml": f'<workbook {main} xmlns:r="{kinds}"><sheets><sheet name="links" sheetId="1" r:id="r"/>'
        "</sheets></workbook>",
    }
    head = f"<worksheet {main}><sheetData>{row([*LINK_COLUMNS, *(f'mass {k}' for k in range(16))])}"
    rows = itertools.cycle([row([*link, *[825.4216720000001] * 16]) for link in itertools.islice(links(), 50_000)])
    with zipfile.ZipFile(folder / "links.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
        with archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
            fill(sheet, size - sum(map(len, parts.values())), head, rows, "</sheetData></worksheet>")
    return *XLPOT, "links", folder / "links.xlsx"


def structure(folder, size):
    """Read an mmCIF structure, in chains of 500 residues of eight atoms each."""
    columns = "group_PDB id type_symbol label_atom_id label_alt_id label_comp_id label_asym_id label_entity_id"
    columns += " label_seq_id Cartn_x Cartn_y Cartn_z occupancy B_iso_or_equiv auth_seq_id auth_asym_id"
    head = "data_A\nloop_\n" + "".join(f"_atom_site.{name}\n" for name in columns.split())
    names = "N", "CA", "C", "O", "CB", "CG", "CD1", "CD2"

    def atom(k):
        name, chain, residue = names[k % 8], f"C{k // 4000}", k // 8 % 500 + 1
        coordinates = f"{k % 41:4}.125 {k % 43:4}.250 {k % 47:4}.500"
        labels = f"{name[0]} {name:3} . LEU {chain:5} 1 {residue:3}"
        return f"ATOM {k + 1:<8} {labels} {coordinates} 1.00 90.00 {residue:3} {chain:5}\n"

    write_file(folder / "A.cif", size, head, map(atom, itertools.count()))
    return *XLPOT, "check", write_system(folder, ["A,50,"], 1e5, 'structures = "A.cif"')


def mzidentml(folder, size):
    """Read an mzIdentML file whose spectra all match one pair of peptides, each with 30 scores."""
    term = '<cvParam cvRef="PSI-MS" accession="MS:{}" name="cross-link {}" value="1"/>'
    head, items = '<MzIdentML version="1.2.0" xmlns="http://psidev.info/psi/pi/mzIdentML/1.2"><SequenceCollection>', ""
    for end, role in (("a", term.format(1002509, "donor")), ("b", term.format(1002510, "acceptor"))):
        head += (
            f'<DBSequence id="{end}" accession="{end}"/><Peptide id="p{end}"><PeptideSequence>GASKR</PeptideSequence>'
            f'<Modification location="4">{role}</Modification></Peptide>'
            f'<PeptideEvidence id="e{end}" peptide_ref="p{end}" dBSequence_ref="{end}" start="12" isDecoy="false"/>\n'
        )
        items += (
            f'<SpectrumIdentificationItem id="{end}{{0}}" rank="1" passThreshold="true" chargeState="3" '
            f'peptide_ref="p{end}"><PeptideEvidenceRef peptideEvidence_ref="e{end}"/>\n'
            + term.format(1002511, "spectrum identification item")
            + "".join(f'<userParam name="score {k} of the search engine" value="0.421672"/>\n' for k in range(15))
            + "</SpectrumIdentificationItem>\n"
        )
    head += '</SequenceCollection><DataCollection><Inputs><SpectraData id="run" location="run.mgf"/></Inputs>'
    head += '<AnalysisData><SpectrumIdentificationList id="all">\n'
    result = f'<SpectrumIdentificationResult id="r{{0}}" spectrumID="index={{0}}" spectraData_ref="run">{items}'
    head, result = (text.replace("><", ">\n<") for text in (head, f"{result}</SpectrumIdentificationResult>\n"))
    results = map(result.format, itertools.count())
    tail = "</SpectrumIdentificationList></AnalysisData></DataCollection></MzIdentML>"
    return *XLPOT, "links", write_file(folder / "links.mzid", size, head, results, tail)


def problem_file(folder, size):
    """Read a problem file that is padded with comments."""
    path = write_system(folder, ["A,50,2"], 1e5)
    return *XLPOT, "check", write_file(path, size, path.read_text(), itertools.repeat("# a remark\n"))


def write_species(folder, species, data, max_radius=3.0):
    """Write a problem with this number of species, and return its path.

    Each species has ten copies, and the radii run from 2.5 nm to `max_radius`. With `data` = "crosslinks" there are
    five links for each species, and otherwise one pair number.
    """
    rng = Random(0)
    names = [f"P{k}" for k in range(species)]
    rows = [f"{name},10,{2.5 + (max_radius - 2.5) * k / (species - 1)}" for k, name in enumerate(names)]
    if data == "crosslinks":
        table = [",".join(LINK_COLUMNS), *(f"{a},{k + 1},{rng.choice(names)},1" for k, a in enumerate(5 * names))]
    else:
        table = ["a,b,pair_number", *(f"{a},{b},{8 / species}" for a, b in itertools.pairwise(names))]
    (folder / "data.csv").write_text("\n".join(table))
    volume = 500 * species * max_radius**3
    return write_system(folder, rows, volume, f'[data]\n{data} = "data.csv"\n[mc]\nwarmup = 20')


def fit(data, *options):
    """Return a job that fits for one short iteration and writes all results. Its size is the number of species."""
    return lambda folder, species: (
        *(*XLPOT, "fit", write_species(folder, species, data), "-o", folder / "out"),
        *(*SHORT_FIT, *options),
    )


def hnc(folder, max_radius):
    """Solve HNC for 100 species. The size is the largest radius in nm, which sets the length of the grid."""
    return *XLPOT, "hnc", write_species(folder, 100, "pair_numbers", max_radius)


def simulation(engine):
    """Return a job that simulates one frame without a warm-up. Its size is the number of particles."""

    def job(folder, particles):
        rows = [f"A,{particles // 2},2.3", f"B,{math.ceil(particles / 2)},3.1"]
        settings = "[mc]\nwarmup = 0\ninterval = 1\n[md]\nwarmup = 0\ninterval = 1\nminimisation_steps = 0"
        options = "--engine", engine, "--frames", 1, "--replicas", 1, "--seed", 1
        return (
            *XLPOT,
            "simulate",
            write_system(folder, rows, 1000 * particles, settings),
            "-o",
            folder / "r.h5",
            *options,
        )

    return job


def with_options(job, *options):
    """Return the job with further command-line options, which override those that it has."""
    return lambda folder, size: (*job(folder, size), *options)


def fit_of_a_text_table(folder, size):
    """Fit the links of a `text_table`, so that most of the time goes into reading."""
    text_table(folder, size)
    problem = write_system(folder, [f"P{k},9,2" for k in range(300)], 1e6, '[data]\ncrosslinks = "links.csv"')
    return *XLPOT, "fit", problem, "-o", folder / "out"


def jacobian(folder, species):
    """Compute the exact Jacobian for a number of species. No command does, so a script imitates one's exit status."""
    script = """
import sys, openmm_xlpot as sim, xlanalysis as xl
model, path = xl.load_problem(sys.argv[1]).model, sys.argv[2]
sim.simulate(model, path, 50, sampler=sim.MonteCarlo(1, 20), seed=1, replicas=1)
try:
    xl.analyze(path, discard=0).exact_jacobian
except sim.XLPotError as error:
    print(error, file=sys.stderr)
    sys.exit(2)
"""
    return "-c", script, write_species(folder, species, "pair_numbers"), folder / "run.h5"
